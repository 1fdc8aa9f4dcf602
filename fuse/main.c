/* jupiterfs: opens a store, mounts it, and commits what is left once it is unmounted. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "fuse/commit.h"
#include "fuse/readahead.h"
#include "fuse/renewer.h"
#include "fuse/session.h"
#include "rpc/http/http.h"
#include "rpc/program/passphrase.h"
#include "rpc/program/program.h"
#include "store/base/crc.h"
#include "store/base/stop.h"
#include "store/base/system.h"

/* Unmounting returns before the old mount has let go of its ingest name. */
enum {
    CLAIM_WAIT_MS = 4000,
    CLAIM_PAUSE_MS = 20
};

struct notice_log {
    atomic_bool detached;
    _Atomic uint64_t last; /* the last message's checksum, and the second when it came */
};

/* A program that retries can meet one error thousands of times a second. Log it once a second. */
static void log_notice(void *context, const char *message)
{
    struct notice_log *notice_log = context;
    uint64_t stamp = (uint64_t)jup_crc(0, message, strlen(message)) << 32 |
                     (uint32_t)(jup_clock_steady_ms() / 1000);

    if (atomic_exchange(&notice_log->last, stamp) == stamp)
        return;
    if (notice_log->detached)
        syslog(LOG_DAEMON | LOG_WARNING, "%s", message);
    else
        jup_program_notice(NULL, message);
}

static int fail(struct mount *mount)
{
    jup_notify(&mount->notifier, "%s", jup_error_message());
    return JUP_EXIT_FAILED;
}

static int make_read_only(struct mount *mount, struct options *options, const char *why)
{
    jup_notify(&mount->notifier, "%s; mounting read-only", why);
    options->read_only = true;
    fuse_session_destroy(mount->session);
    mount->session = NULL;
    return session_prepare(options, mount);
}

static int suit_cloud_role(struct mount *mount, struct options *options)
{
    struct jup_stats stats;

    if (options->read_only || jup_store_stats(mount->store, &stats))
        return 0;
    if (stats.cloud_role == JUP_CLOUD_FOLLOWER)
        return make_read_only(mount, options, "the store follows a bucket");
    return stats.cloud_role == JUP_CLOUD_RESTORING
               ? make_read_only(mount, options,
                                "the store's 'jupiter cloud restore' has not finished")
               : 0;
}

/*
 * A server tells neither the role of the client's key pair nor whether the store can be written. No
 * block has the score of zeros, so requests for it find both out and change nothing.
 */
static int suit_role(struct mount *mount, struct options *options)
{
    static const struct jup_score none;

    if (!mount->store->directory &&
        jup_store_has(mount->store, &none, 1, &(bool){false}) == JUP_EDENIED)
        return jup_fail(JUP_EDENIED, "%s, and a mount has to; use 'jupiter put'",
                        jup_error_message());
    if (options->read_only || jup_store_pin(mount->store, &none, 1) != JUP_EDENIED)
        return 0;
    return make_read_only(mount, options, jup_error_message());
}

static int attach(struct mount *mount, struct options *options)
{
    struct jup_open_options open = {
        .flags = JUP_OPEN_RESIDENT | (options->read_only ? 0 : JUP_OPEN_CREATE),
        .config_path = options->config,
        .notice = mount->notifier.notice,
        .context = mount->notifier.context,
    };
    int64_t deadline_ms = jup_clock_steady_ms() + CLAIM_WAIT_MS;

    for (;;) {
        int rc = jup_store_open(options->store, &open, &mount->store);

        if (rc || (rc = suit_cloud_role(mount, options)) || (rc = suit_role(mount, options)) ||
            (rc = committer_open(mount, options->ingest_name, options->spool_directory,
                                 options->read_only)) != JUP_EBUSY ||
            jup_clock_steady_ms() > deadline_ms)
            return rc;
        rc = committer_close(mount);
        int closed = jup_store_close(mount->store);

        mount->store = NULL;
        if (rc || closed)
            return rc ? rc : closed;
        jup_clock_sleep_ms(CLAIM_PAUSE_MS);
    }
}

static void warn_of_peers(struct mount *mount, const struct options *options)
{
    struct jup_stats stats;

    if (mount->store->server && !jup_store_stats(mount->store, &stats) && stats.peers)
        jup_notify(&mount->notifier,
                   "%s: a mount does not replicate; for the peers to take part, "
                   "start 'jupiter serve' before mounting",
                   options->store);
}

static int start_http(struct mount *mount, const struct options *options, struct jup_http **http)
{
    struct jup_watched watched = {.store = mount->store, .server = mount->store->server};

    if (!options->http)
        return 0;
    if (!watched.server)
        return jup_fail(JUP_EBUSY,
                        "%s: only the store's owner has its statistics; give the http option to "
                        "the daemon or mount that owns it",
                        options->store);
    return jup_http_start(options->http, &watched, &mount->notifier, http);
}

/*
 * Runs when a command connects, so that the command sees all earlier changes to ingest/, and can
 * collect what the mount no longer uses. A failure is logged.
 */
static void commit_for_guest(void *mount)
{
    (void)commit_tree(mount);
    renewer_renew(mount);
}

/* Leaves the terminal, and tells the waiting parent that the mount is ready. */
static int detach(struct notice_log *notice_log, int ready)
{
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);

    if (null < 0 || setsid() < 0 || dup2(null, STDIN_FILENO) < 0 || dup2(null, STDOUT_FILENO) < 0)
        return jup_fail_errno(errno, "cannot go into the background");
    notice_log->detached = true;
    if (dup2(null, STDERR_FILENO) < 0 || close(null) != 0 || write(ready, "", 1) != 1 ||
        close(ready) != 0)
        return jup_fail_errno(errno, "cannot go into the background");
    return 0;
}

/* Other commands and mounts may be using the store through us. Only a signal cuts them off. */
static int close_store(struct mount *mount, const struct options *options)
{
    struct jup_store *store = mount->store;

    if (store && store->server) {
        jup_server_linger(store->server, 0);
        jup_name_release(store, options->ingest_name, strlen(options->ingest_name));
        if (jup_stop_is_requested()) {
            jup_server_stop(store->server);
            store->unshare = NULL;
        }
    }
    return jup_store_close(store);
}

static int serve(struct mount *mount, int ready)
{
    struct jup_server *server = mount->store->server;
    struct jup_failure failure = {0};

    if (jup_failure_keep(&failure, chdir("/") ? jup_fail_errno(errno, "cannot change to /") : 0) ||
        (ready >= 0 && jup_failure_keep(&failure, detach(mount->notifier.context, ready))))
        fuse_session_exit(mount->session);
    if (server)
        jup_server_on_greeting(server, commit_for_guest, mount);
    jup_failure_keep(&failure, session_serve(mount->session));

    /* Closing the files ends their read-ahead, so only the last commit is left to wait for. */
    handles_free(mount);
    jup_stop_postpone(true);
    if (server) {
        commit_for_guest(mount);
        jup_server_on_greeting(server, NULL, NULL);
    }
    return jup_failure_raise(&failure);
}

/* ready is the pipe to a parent that waits for the mount, or -1. */
static int run(struct options *options, int ready)
{
    struct notice_log notice_log = {0};
    struct mount mount = {
        .notifier = {log_notice, &notice_log},
        .enforces = options->allow_other,
        .uid = geteuid(),
        .gid = getegid(),
        .started.tv_sec = time(NULL),
        .lock = JUP_MUTEX(JUP_LOCK_LEAF),
    };
    struct jup_http *http = NULL;
    int rc = session_prepare(options, &mount), status = JUP_EXIT_DONE;

    if (rc == JUP_EINVAL)
        return jup_program_misuse("", "%s", jup_error_message());
    bool mounted = !rc && !stored_table_open(&mount.stored) && !readahead_open(&mount.readahead) &&
                   !attach(&mount, options) && !start_http(&mount, options, &http) &&
                   !session_mount(mount.session, options);

    if (mounted)
        warn_of_peers(&mount, options);
    if (!mounted || serve(&mount, ready))
        status = fail(&mount);
    jup_http_stop(http);
    readahead_close(mount.readahead);
    stored_table_close(mount.stored);
    if (committer_close(&mount))
        status = fail(&mount);
    jup_stop_postpone(false);
    if (mounted)
        session_release_signals();
    if (mount.session)
        fuse_session_destroy(mount.session);
    return close_store(&mount, options) ? fail(&mount) : status;
}

/* Forks before there are any threads. The parent waits for the child to be mounted, or to end. */
static int run_in_background(struct options *options)
{
    int ready[2], status;
    char byte;
    pid_t child = pipe2(ready, O_CLOEXEC) ? -1 : fork();

    if (child < 0) {
        jup_error_format(errno, "cannot start the mount's process");
        return jup_program_fail();
    }
    close(ready[child > 0]);
    if (child == 0)
        return run(options, ready[1]);
    if (TEMP_FAILURE_RETRY(read(ready[0], &byte, 1)) == 1)
        return JUP_EXIT_DONE;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status)
                                                                    : JUP_EXIT_FAILED;
}

int main(int argc, char **argv)
{
    struct options options = {0};

    jup_program_start();
    int status = options_parse(argc, argv, &options);

    if (status == PARSED && jup_passphrase_ask(options.store, NULL))
        status = jup_program_fail();
    if (status == PARSED)
        status = options.foreground ? run(&options, -1) : run_in_background(&options);
    options_free(&options);
    return status;
}
