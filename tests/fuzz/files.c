#include "fuzz/files.h"

#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#include "store/local/local.h"

const struct jup_identity the_identity = {"a fuzzed store."};

static char scratch[SCRATCH_PATH_SIZE / 2];

static int skip_sync(const struct jup_io *io, int fd)
{
    (void)io, (void)fd;
    return 0;
}

struct jup_disk *quick_disk(void)
{
    static struct jup_io io;
    static struct jup_disk disk;

    if (!disk.io) {
        io = jup_io_system;
        io.sync = skip_sync;
        disk.io = &io;
    }
    return &disk;
}

static int remove_below_top(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind;
    return walk->level ? remove(path) : 0;
}

void scratch_clear(void)
{
    require_ok(nftw(SCRATCH("."), remove_below_top, 4, FTW_DEPTH | FTW_PHYS));
}

static void remove_scratch(void)
{
    scratch_clear();
    require_ok(rmdir(scratch));
}

char *scratch_path(const char *name, char path[SCRATCH_PATH_SIZE])
{
    if (!scratch[0]) {
        const char *parent = getenv("TMPDIR");

        snprintf(scratch, sizeof scratch, "%s/jupiter-fuzz-XXXXXX",
                 parent && *parent ? parent : "/tmp");
        require(mkdtemp(scratch));
        require_ok(atexit(remove_scratch));
    }
    snprintf(path, SCRATCH_PATH_SIZE, "%s/%s", scratch, name);
    return path;
}

int scratch_open_store(struct jup_store **store)
{
    struct jup_local_options options = {.io = quick_disk()->io, .create = true};

    return jup_local_open(SCRATCH("."), &options, store);
}

struct jup_buffer file_load(const char *path)
{
    struct jup_buffer bytes = {0};

    require_ok(jup_disk_load(quick_disk(), path, JUP_GIB, &bytes));
    return bytes;
}

void file_save(const char *path, const struct jup_buffer *bytes)
{
    struct jup_fd fd = {0};

    require_ok(jup_buffer_status(bytes));
    require_ok(jup_fd_open(&fd, quick_disk(), path, JUP_IO_CREATE));
    require_ok(jup_fd_write(&fd, bytes->data, bytes->size, 0));
    require_ok(jup_fd_close(&fd));
}
