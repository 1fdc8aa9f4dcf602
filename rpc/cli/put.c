/* put and score. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "rpc/cli/progress.h"
#include "store/api/backend.h"
#include "store/base/system.h"
#include "store/home/config.h"

/* With many paths, up to PENDING_MAX scores wait for about PENDING_MS to share a sync. */
enum {
    PENDING_MAX = 256,
    PENDING_MS = 1000
};

struct run {
    struct invocation *invocation;
    struct jup_put_options options;
    struct jup_redundancy redundancy;
    struct progress progress;
    struct jup_score scores[PENDING_MAX];
    const char *paths[PENDING_MAX];
    size_t pending, done;
    int64_t pending_since_ms;
    bool partial;
};

static bool is_stdin(const char *path)
{
    return strcmp(path, "-") == 0;
}

/* As sha256sum does it: a line whose path has to be escaped starts with a backslash. */
static void print_line(const struct jup_score *score, const char *path)
{
    printf("%s%s  ", strpbrk(path, "\\\n\r") ? "\\" : "", JUP_HEX(score));
    for (; *path; path++) {
        const char *special = strchr("\\\n\r", *path);

        if (special)
            printf("\\%c", *special == '\\' ? '\\' : "nr"[*special == '\r']);
        else
            putchar(*path);
    }
    putchar('\n');
}

static int show_copies(void *progress, unsigned nodes, unsigned min)
{
    char line[2 * TEXT_SIZE];

    if (progress_is_due(progress)) {
        snprintf(line, sizeof line, "waiting for copies: on %u of %u nodes", nodes, min);
        progress_draw(progress, line);
    }
    return check_interrupt();
}

static int await_copies(struct run *run, size_t i)
{
    struct jup_failure failure = {0};

    if (has_option(run->invocation, OPTION_WAIT))
        jup_failure_keep(&failure, jup_store_await_copies(run->invocation->store, &run->scores[i],
                                                          show_copies, &run->progress));
    progress_end(&run->progress);
    for (; failure.code && i < run->pending; i++)
        jup_program_say("%s is stored on this node as %s, but its copies are not confirmed",
                        run->paths[i], JUP_HEX(&run->scores[i]));
    return jup_failure_raise(&failure);
}

static int pin_pending(struct run *run)
{
    struct jup_store *store = run->invocation->store;

    return run->invocation->name
               ? jup_store_pin_version(store, run->scores, run->redundancy)
               : jup_store_pin_copies(store, run->scores, run->pending, run->redundancy);
}

/* A score is printed only once it is pinned, and so durable. */
static int pin_and_print(struct run *run)
{
    int rc = run->invocation->store && run->pending ? pin_pending(run) : 0;

    progress_end(&run->progress);
    for (size_t i = 0; !rc && i < run->pending && !(rc = await_copies(run, i)); i++) {
        if (run->invocation->operand_count == 1)
            puts(JUP_HEX(&run->scores[i]));
        else if (isatty(STDOUT_FILENO))
            (void)output_scored_name(&run->scores[i], run->paths[i], strlen(run->paths[i]));
        else
            print_line(&run->scores[i], run->paths[i]);
    }
    run->done += run->pending;
    run->pending = 0;
    return rc ? rc : output_flush();
}

static struct jup_name name_of(const struct invocation *invocation)
{
    return (struct jup_name){.bytes = invocation->name, .size = strlen(invocation->name)};
}

/*
 * Holds a version's tree and stat cache, since files that the stat cache skips are not written, and
 * so not held otherwise. False if the version was forgotten before the hold was taken.
 */
static bool hold_version(struct jup_store *store, const struct jup_name *name)
{
    struct jup_name again = {.bytes = name->bytes, .size = name->size, .version = name->version};
    bool present[2];

    return !jup_store_has(store, (struct jup_score[]){name->score, name->attachment}, 2, present) &&
           present[0] && present[1] && !jup_name_get(store, &again, 1);
}

/*
 * Of the key pairs that may not look a name up, only an append-only one, which may not read blocks
 * either, can still set the name.
 */
static bool may_only_append(struct jup_store *store)
{
    return jup_store_has(store, &(struct jup_score){0}, 1, &(bool){false}) == JUP_EDENIED;
}

/*
 * Finds the stat cache of the name's latest version. This also shows, before any work is done,
 * whether names may be used.
 */
static int find_stat_cache(struct run *run)
{
    struct jup_name name = name_of(run->invocation);
    int rc = jup_name_get(run->invocation->store, &name, 1);

    if (rc == JUP_EDENIED) {
        struct jup_failure refusal = {0};

        jup_failure_keep(&refusal, rc);
        return may_only_append(run->invocation->store) ? 0 : jup_failure_raise(&refusal);
    }
    run->options.flags |= JUP_PUT_STAMPS;
    if (!rc && hold_version(run->invocation->store, &name))
        run->options.stamps = name.attachment;
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
}

static int set_name(struct run *run, const struct jup_put_result *result)
{
    struct jup_name name = name_of(run->invocation);

    name.score = result->ref.score;
    name.attachment = result->stamps;

    /* Pin first: a peer that saw the name before the pin would use the store's default copies. */
    int rc = run->invocation->copies
                 ? jup_store_pin_version(run->invocation->store, &name.score, run->redundancy)
                 : 0;

    return rc ? rc : jup_name_set(run->invocation->store, &name, 1);
}

static int store_path(struct run *run, const char *path, struct jup_put_result *result)
{
    struct jup_store *store = run->invocation->store;
    int rc = is_stdin(path) ? jup_put_fd(store, STDIN_FILENO, &run->options, result)
                            : jup_put_path(store, path, &run->options, result);

    /* Ctrl-C ends the writer of a pipe too, which then looks like the end of the input. */
    if (rc || (rc = check_interrupt()) || !run->invocation->name)
        return rc;
    rc = set_name(run, result);

    /* The store lacks a file that the stat cache skipped, so put again without the cache. */
    if ((rc == JUP_EABSENT || rc == JUP_ECORRUPT) && !jup_score_is_zero(&result->stamps) &&
        !jup_score_is_zero(&run->options.stamps)) {
        run->options.stamps = (struct jup_score){0};
        return store_path(run, path, result);
    }
    return rc;
}

static int put_one(struct run *run, const char *path)
{
    struct jup_put_result result;
    int rc = store_path(run, path, &result);

    if (rc)
        return rc;
    run->progress.earlier_bytes += result.tally.bytes;
    run->progress.earlier_files += result.tally.files;
    run->partial |= result.tally.warnings > 0;
    if (run->pending == 0)
        run->pending_since_ms = jup_clock_steady_ms();
    run->scores[run->pending] = result.ref.score;
    run->paths[run->pending++] = path;
    return run->pending == PENDING_MAX || jup_clock_steady_ms() - run->pending_since_ms > PENDING_MS
               ? pin_and_print(run)
               : 0;
}

static int check_readable(const char *path)
{
    return is_stdin(path) || faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) == 0
               ? 0
               : jup_fail_errno(errno, "%s: cannot open", path);
}

/* The store is opened only for a path that is there, so that a typing error creates none. */
static int prepare_store(struct run *run)
{
    struct invocation *invocation = run->invocation;
    bool streams = invocation->operand_count > 1 || is_stdin(invocation->operands[0]);
    int rc = open_store(invocation, JUP_OPEN_CREATE | (streams ? JUP_OPEN_SHARE : 0));

    if (!rc)
        rc = jup_store_trust(invocation->store, JUP_TRUST_PREPARE, NULL);

    /* No block has the score of zeros, so this only checks early that --copies is allowed. */
    if (!rc && invocation->copies &&
        jup_store_pin_copies(invocation->store, &(struct jup_score){0}, 1, run->redundancy) ==
            JUP_EDENIED)
        return JUP_EDENIED;
    return rc || !invocation->name ? rc : find_stat_cache(run);
}

void warn_of_cloud(struct jup_store *store)
{
    struct jup_trust_info trust;

    if (jup_store_trust(store, 0, &trust))
        return;
    if (trust.cloud_ousted)
        jup_program_say("this is not going to the bucket: another store has written there, so this "
                        "one uploads no more; see jupiter-cloud(7)");
    else if (trust.cloud_failing)
        jup_program_say("this may not reach the bucket: the last attempt to sync with it failed; "
                        "run 'jupiter cloud sync' to see why");
}

/* The operands' total size, or 0 unless all are regular files: a directory would cost a walk. */
static uint64_t total_size(const struct invocation *invocation)
{
    uint64_t total = 0;

    for (size_t i = 0; i < invocation->operand_count; i++) {
        const char *path = invocation->operands[i];
        struct stat status;

        if ((is_stdin(path) ? fstat(STDIN_FILENO, &status) : stat(path, &status)) != 0 ||
            !S_ISREG(status.st_mode))
            return 0;
        total += (uint64_t)status.st_size;
    }
    return total;
}

static int put_all(struct invocation *invocation, bool with_store)
{
    struct run run = {
        .invocation = invocation,
        .options =
            {
                .flags =
                    (has_option(invocation, OPTION_ONE_FILE_SYSTEM) ? JUP_PUT_ONE_FILE_SYSTEM : 0) |
                    (has_option(invocation, OPTION_REREAD) ? JUP_PUT_REREAD : 0),
                .excludes = invocation->excludes.items,
                .exclude_count = invocation->excludes.count,
            },
    };
    struct jup_failure failure = {0};

    if (invocation->copies && jup_redundancy_parse(invocation->copies, &run.redundancy))
        return jup_program_misuse("put", "--copies: %s", jup_error_message());
    progress_begin(&run.progress, isatty(STDERR_FILENO) ? total_size(invocation) : 0);
    run.options.observer = progress_observer(&run.progress);
    for (size_t i = 0; !failure.code && i < invocation->operand_count; i++) {
        if (check_readable(invocation->operands[i])) {
            jup_program_fail();
            run.partial = true;
        } else if (!with_store || invocation->store ||
                   !jup_failure_keep(&failure, prepare_store(&run))) {
            jup_failure_keep(&failure, put_one(&run, invocation->operands[i]));
        }
    }
    jup_failure_keep(&failure, pin_and_print(&run));
    if (failure.code || run.done == 0)
        return failure.code ? jup_failure_raise(&failure) : JUP_EXIT_FAILED;
    if (invocation->store)
        warn_of_cloud(invocation->store);
    return run.partial ? JUP_EXIT_PARTIAL : JUP_EXIT_DONE;
}

int run_put(struct invocation *invocation)
{
    if (invocation->name && invocation->operand_count > 1)
        return jup_program_misuse("put", "--name goes with one path");
    if (invocation->name && (!*invocation->name || strlen(invocation->name) > JUP_NAME_MAX))
        return jup_program_misuse("put", "a name is 1 to %d bytes long", JUP_NAME_MAX);
    return put_all(invocation, true);
}

int run_score(struct invocation *invocation)
{
    return put_all(invocation, false);
}
