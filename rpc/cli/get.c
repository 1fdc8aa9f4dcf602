/* get. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpc/cli/progress.h"
#include "rpc/cli/selector.h"
#include "store/base/disk.h"

struct restore {
    struct jup_store *store;
    const struct jup_entry *entry;
    struct jup_get_options options;
    struct jup_tally tally;
};

static int get_to_fd(struct restore *restore, int fd)
{
    if (S_ISDIR(restore->entry->mode))
        return jup_fail(
            JUP_EINVAL,
            "that is a directory: give a destination to restore it as, or use 'jupiter ls'");
    if (!S_ISREG(restore->entry->mode))
        return jup_fail(JUP_EINVAL,
                        "'%s' is not a regular file: give a destination to restore it as",
                        restore->entry->name);
    return jup_get_fd(restore->store, &restore->entry->ref, fd, &restore->options, &restore->tally);
}

/* Writes into a device or a FIFO, such as /dev/null, instead of replacing it. */
static int get_to_device(struct restore *restore, const char *path)
{
    int fd = open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC);

    if (fd < 0)
        return jup_fail_errno(errno, "%s: cannot open", path);
    int rc = get_to_fd(restore, fd);

    return close(fd) != 0 && !rc ? jup_fail_errno(errno, "%s: cannot write", path) : rc;
}

static int get_into_directory(struct restore *restore, const char *directory)
{
    if (!restore->entry->name[0])
        return jup_fail(
            JUP_EINVAL,
            "%s: is a directory, and a score has no file name; give the file's own path",
            directory);
    char *path = jup_path_join(directory, restore->entry->name);
    int rc = path ? jup_get_path(restore->store, restore->entry, path, &restore->options,
                                 &restore->tally)
                  : JUP_ENOMEM;

    free(path);
    return rc;
}

static int get_to(struct restore *restore, const char *destination)
{
    struct stat status;

    if (!destination)
        return get_to_fd(restore, STDOUT_FILENO);
    if (stat(destination, &status) == 0 && !S_ISDIR(restore->entry->mode)) {
        if (S_ISDIR(status.st_mode))
            return get_into_directory(restore, destination);
        if (S_ISREG(restore->entry->mode) && (S_ISCHR(status.st_mode) || S_ISFIFO(status.st_mode)))
            return get_to_device(restore, destination);
        if (S_ISBLK(status.st_mode) && restore->options.flags & JUP_GET_FORCE)
            return get_to_device(restore, destination);
    }
    return jup_get_path(restore->store, restore->entry, destination, &restore->options,
                        &restore->tally);
}

int run_get(struct invocation *invocation)
{
    const char *destination = invocation->operand_count > 1 ? invocation->operands[1] : "-";
    struct restore restore = {.options.flags =
                                  has_option(invocation, OPTION_FORCE) ? JUP_GET_FORCE : 0};
    struct jup_entry *entry;
    struct progress progress;
    struct selector selector;
    int rc = selector_parse_operands(invocation, 0, 1, &selector);

    if (strcmp(destination, "-") == 0 || strcmp(destination, "/dev/stdout") == 0)
        destination = NULL;
    if (rc || (rc = open_store(invocation, destination ? 0 : JUP_OPEN_SHARE)) ||
        (rc = selector_find(invocation->store, &selector, &entry)))
        return rc;
    progress_begin(&progress, S_ISREG(entry->mode) ? entry->ref.size : 0);
    progress.enabled &= destination || !isatty(STDOUT_FILENO);
    restore.store = invocation->store;
    restore.entry = entry;
    restore.options.observer = progress_observer(&progress);
    rc = get_to(&restore, destination);
    progress_end(&progress);
    free(entry);
    return !rc && restore.tally.warnings ? JUP_EXIT_PARTIAL : rc;
}
