#include "fuse/session.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "fuse/handshake.h"
#include "rpc/program/program.h"
#include "store/base/disk.h"
#include "store/base/stop.h"
#include "store/files/exclude.h"

#define DEVICE "/dev/fuse"

/* fusermount3 opens the device as the user too, so this is the same test that it would make. */
static int check_device(void)
{
    int fd = open(DEVICE, O_RDWR | O_CLOEXEC);

    if (fd >= 0) {
        close(fd);
        return 0;
    }
    if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
        return jup_fail(JUP_EABSENT, DEVICE
                        " is missing: load the fuse module, or give the container the device; "
                        "'jupiter put' and 'jupiter get' work without it");
    return jup_fail_errno(errno, DEVICE ": cannot open");
}

/* Resolves as much of a path as exists. */
static char *resolve(const char *path)
{
    char *real = realpath(path, NULL),
         *parent = real || strcmp(path, "/") == 0 ? NULL : jup_path_parent(path);
    char *above = parent ? resolve(parent) : NULL;

    if (above)
        real = jup_path_join(above, path + strlen(parent) + strspn(path + strlen(parent), "/"));
    free(parent);
    free(above);
    return real;
}

static bool is_within(const char *path, const char *directory)
{
    char *inner = resolve(path), *outer = resolve(directory);
    bool within = inner && outer && (strcmp(inner, outer) == 0 || jup_path_is_within(inner, outer));

    free(inner);
    free(outer);
    return within;
}

static int check_directory(const struct options *options)
{
    const char *directory = options->directory;
    struct statvfs space;
    struct stat status;

    /* Unlike stat, this is never answered from the kernel's cache. */
    if (statvfs(directory, &space) != 0 && errno == ENOTCONN)
        return jup_fail(JUP_EBUSY,
                        "%s: a mount that has died is still there; run 'fusermount3 -u' on it",
                        directory);
    if (stat(directory, &status) != 0) {
        if (errno != ENOENT)
            return jup_fail_errno(errno, "%s: cannot mount there", directory);
    } else if (!S_ISDIR(status.st_mode)) {
        return jup_fail_errno(ENOTDIR, "%s: cannot mount there", directory);
    } else if (jup_is_mount_root(&status)) {
        return jup_fail(JUP_EBUSY, "%s: a store is mounted there already", directory);
    }
    if ((options->store[0] == '/' && is_within(options->store, directory)) ||
        is_within(options->spool_directory, directory))
        return jup_fail(JUP_ECONFLICT, "%s: mounting there would hide the store from itself",
                        directory);
    return 0;
}

/* The store's directory may not be made yet, and has checks of its own. */
static int check_spool(const struct options *options)
{
    const char *spool = options->spool_directory;
    struct jup_disk disk = {.io = &jup_io_system};
    struct jup_fd trial = {0};

    if (options->read_only || strcmp(spool, options->store) == 0)
        return 0;
    if (jup_fd_open(&trial, &disk, spool, JUP_IO_SCRATCH))
        return jup_fail(JUP_EIO, "%s; choose another spool with -o spool=DIR", jup_error_message());
    jup_fd_drop(&trial);
    return 0;
}

static int gather_arguments(const struct options *options, struct fuse_args *arguments)
{
    char *list = NULL, *source = NULL;
    /* Our options come after the user's, so that ours win. */
    bool failed = asprintf(&source, "fsname=%s", options->store) < 0;

    if (failed)
        return jup_fail_memory();
    failed = (options->for_fuse && fuse_opt_add_opt(&list, options->for_fuse)) ||
             fuse_opt_add_opt_escaped(&list, source) ||
             fuse_opt_add_opt(&list, "subtype=jupiter,nosuid,nodev") ||
             (options->read_only && fuse_opt_add_opt(&list, "ro")) ||
             (options->allow_other && fuse_opt_add_opt(&list, "default_permissions")) ||
             fuse_opt_add_arg(arguments, "jupiterfs") || fuse_opt_add_arg(arguments, "-o") ||
             fuse_opt_add_arg(arguments, list);
    free(list);
    free(source);
    return failed ? jup_fail_memory() : 0;
}

int session_prepare(const struct options *options, struct mount *mount)
{
    struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
    int rc = gather_arguments(options, &arguments);

    if (!rc && !(mount->session = fuse_session_new(&arguments, &mount_operations,
                                                   sizeof mount_operations, mount)))
        rc = jup_fail(JUP_EINVAL, "a mount option is wrong");
    fuse_opt_free_args(&arguments);
    if (!rc)
        rc = check_device();
    if (!rc)
        rc = check_spool(options);
    return rc ? rc : check_directory(options);
}

static struct fuse_session *_Atomic signalled_session;

/* libfuse's own handler would leave the loop waiting for requests that are stuck. */
static void note_signal(int number)
{
    (void)number;
    jup_stop_request();
    fuse_session_exit(signalled_session);
}

static void handle_signals(void (*handler)(int))
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};

    for (size_t i = 0; i < JUP_COUNT(numbers); i++)
        jup_program_catch(numbers[i], handler, 0);
}

int session_mount(struct fuse_session *session, const struct options *options)
{
    struct jup_disk disk = {.io = &jup_io_system};
    int rc = access(options->directory, F_OK) == 0
                 ? 0
                 : jup_disk_make_directory(&disk, options->directory);

    if (rc)
        return rc;
    signalled_session = session;
    handle_signals(note_signal);
    (void)signal(SIGPIPE, SIG_IGN);
    if (fuse_session_mount(session, options->directory) == 0)
        return 0;
    session_release_signals();
    return jup_fail(JUP_EIO, "%s: cannot mount", options->directory);
}

int session_serve(struct fuse_session *session)
{
    struct fuse_loop_config *config = fuse_loop_cfg_create();
    int result = -ENOMEM;

    if (config && !handshake_prepare(session)) {
        fuse_loop_cfg_set_max_threads(config, THREADS_MAX);
        fuse_loop_cfg_set_idle_threads(config, IDLE_THREADS_MAX);
        result = fuse_session_loop_mt(session, config);
    }
    fuse_loop_cfg_destroy(config);
    fuse_session_unmount(session);
    return result < 0 ? jup_fail_errno(-result, "cannot serve the mount") : 0;
}

void session_release_signals(void)
{
    handle_signals(SIG_DFL);
}
