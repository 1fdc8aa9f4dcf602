#include "rpc/cli/progress.h"

#include <inttypes.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "store/base/system.h"

enum {
    REDRAW_MS = 100,
    BAR_WIDTH = 20
};

void progress_begin(struct progress *progress, uint64_t total_bytes)
{
    int64_t now_ms = jup_clock_steady_ms();

    *progress = (struct progress){.total_bytes = total_bytes,
                                  .started_ms = now_ms,
                                  .drawn_ms = now_ms,
                                  .enabled = isatty(STDERR_FILENO)};
}

void progress_end(struct progress *progress)
{
    if (progress->visible) {
        fputs("\r\033[K", stderr);
        fflush(stderr);
    }
    progress->visible = false;
}

static void describe(const struct progress *progress, uint64_t bytes, uint64_t files, char *line,
                     size_t size)
{
    double rate = (double)bytes * 1000 / (double)(progress->drawn_ms - progress->started_ms);
    char count[TEXT_SIZE] = "";

    if (files > 1)
        snprintf(count, sizeof count, "  %" PRIu64 " files", files);
    if (bytes == 0 || bytes > progress->total_bytes) {
        snprintf(line, size, "%s  %s/s%s", SIZE_TEXT(bytes), SIZE_TEXT((uint64_t)rate), count);
        return;
    }
    double share = (double)bytes / (double)progress->total_bytes;
    uint64_t left = (uint64_t)((double)(progress->total_bytes - bytes) / rate + 0.5);

    snprintf(line, size, "[%-*.*s] %3d%%  %s of %s  %s/s  ETA %" PRIu64 ":%02" PRIu64 "%s",
             BAR_WIDTH, (int)(share * BAR_WIDTH), "####################", (int)(share * 100),
             SIZE_TEXT(bytes), SIZE_TEXT(progress->total_bytes), SIZE_TEXT((uint64_t)rate),
             left / 60, left % 60, count);
}

bool progress_is_due(struct progress *progress)
{
    if (!progress->enabled || jup_clock_steady_ms() - progress->drawn_ms < REDRAW_MS)
        return false;
    progress->drawn_ms = jup_clock_steady_ms();
    return true;
}

void progress_draw(struct progress *progress, const char *line)
{
    struct winsize window = {0};

    progress->visible = true;
    (void)ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    fprintf(stderr, "\r%.*s\033[K", window.ws_col ? window.ws_col - 1 : 79, line);
    fflush(stderr);
}

int progress_show(struct progress *progress, uint64_t bytes, uint64_t files)
{
    char line[256];

    if (progress_is_due(progress)) {
        describe(progress, bytes, files, line, sizeof line);
        progress_draw(progress, line);
    }
    return check_interrupt();
}

static int observe(void *context, const struct jup_tally *tally)
{
    struct progress *progress = context;

    return progress_show(progress, progress->earlier_bytes + tally->bytes,
                         progress->earlier_files + tally->files);
}

static void warn(void *progress, const char *path, const char *message)
{
    (void)progress;
    jup_program_say("%s: %s", path, message);
}

struct jup_observer progress_observer(struct progress *progress)
{
    return (struct jup_observer){.warn = warn, .progress = observe, .context = progress};
}
