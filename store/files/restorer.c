#include "store/files/restorer.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "store/base/disk.h"
#include "store/base/system.h"
#include "store/files/output.h"
#include "store/tree/path.h"

/* Where an entry goes. For the top, that is the destination as the user gave it. */
struct item {
    int parent;
    const char *name;
};

static int note_failure(struct jup_restorer *restorer, int code)
{
    const char *path = jup_path_text(&restorer->path);

    if (code == 0 || code == JUP_ECANCELED)
        return code;
    if (restorer->dirs.count == 0 || code == JUP_EFULL || code == JUP_ENOMEM ||
        code == JUP_EOFFLINE)
        return jup_fail(code, "%s: %s", path, jup_error_message());
    restorer->report.tally->failures++;
    jup_report_remark(&restorer->report, path);
    jup_failure_keep(&restorer->failure, code);
    return 0;
}

int jup_restorer_fail(struct jup_restorer *restorer, int code)
{
    int rc =
        jup_path_set(&restorer->path, restorer->dirs.items[restorer->dirs.count - 1].path_size, "");

    return rc ? rc : note_failure(restorer, code);
}

static int fail_to_create(void)
{
    if (errno == EEXIST)
        return jup_fail(JUP_ECONFLICT, "already exists; use --force to replace it");
    return jup_fail_errno(errno, "cannot create");
}

/* A file found by its score alone has no metadata to restore. */
static bool is_bare(const struct jup_entry *entry)
{
    return !entry->name[0] && S_ISREG(entry->mode);
}

static void dress(struct jup_restorer *restorer, int fd, struct item item,
                  const struct jup_entry *entry)
{
    if (!is_bare(entry) && jup_output_set_metadata(fd, item.parent, item.name, entry))
        jup_report_warning(&restorer->report, jup_path_text(&restorer->path));
}

/* A file that cannot be completed is removed, so that none stands there with the wrong bytes. */
static int make_file(struct jup_restorer *restorer, struct item item, const struct jup_entry *entry,
                     const void *content)
{
    int fd = openat(item.parent, item.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                    is_bare(entry) ? 0666 : 0600);

    if (fd < 0)
        return fail_to_create();
    int rc = content ? jup_output_write(fd, content, entry->ref.size)
                     : jup_output_stream(restorer->store, &entry->ref, fd, &restorer->report);

    if (!rc && content)
        rc = jup_report_progress(&restorer->report, entry->ref.size);
    if (!rc)
        dress(restorer, fd, item, entry);
    if (close(fd) != 0 && !rc)
        rc = jup_fail_errno(errno, "cannot write");
    if (rc && unlinkat(item.parent, item.name, 0) != 0)
        rc = jup_fail(rc, "%s, and the incomplete file cannot be removed", jup_error_message());
    return rc;
}

static int make_special(struct jup_restorer *restorer, struct item item,
                        const struct jup_entry *entry)
{
    if (S_ISLNK(entry->mode) ? symlinkat(entry->target, item.parent, item.name)
                             : mknodat(item.parent, item.name, (entry->mode & S_IFMT) | 0600,
                                       makedev(entry->major, entry->minor)))
        return fail_to_create();
    dress(restorer, -1, item, entry);
    return 0;
}

/* Scopes above the top of the restore get numbers below those of its directories. */
static int64_t scope_of(const struct jup_restorer *restorer, const struct jup_entry *entry)
{
    int64_t level = (int64_t)restorer->dirs.count - 1 - entry->link.up;

    return level < 0 ? level : restorer->dirs.items[level].number;
}

static int make(struct jup_restorer *restorer, struct item item, const struct jup_entry *entry,
                const void *content, bool *linked)
{
    if (entry->link.count && restorer->dirs.count) {
        int rc =
            jup_link_table_link(&restorer->link_table, scope_of(restorer, entry), entry,
                                restorer->dir_stack.items[0].fd, item.parent, item.name, linked);

        if (*linked)
            return 0;
        if (rc && rc != JUP_ECONFLICT) {
            jup_error_format(0, "%s; restored as a copy", jup_error_message());
            jup_report_warning(&restorer->report, jup_path_text(&restorer->path));
        }
    }
    return S_ISREG(entry->mode) ? make_file(restorer, item, entry, content)
                                : make_special(restorer, item, entry);
}

/* Makes the entry under a temporary name and renames it, so the old file stays until then. */
static int replace(struct jup_restorer *restorer, struct item item, const struct jup_entry *entry,
                   const void *content, bool *linked)
{
    char name[32];
    uint64_t nonce = 0;
    int rc = jup_random_fill(&nonce, sizeof nonce);

    snprintf(name, sizeof name, ".jupiter-%016" PRIx64, nonce);
    char *directory = jup_path_parent(item.name),
         *aside = directory ? jup_path_join(directory, name) : NULL;

    if (!rc)
        rc = aside ? make(restorer, (struct item){item.parent, aside}, entry, content, linked)
                   : JUP_ENOMEM;
    if (!rc && renameat(item.parent, aside, item.parent, item.name) != 0) {
        rc = jup_fail_errno(errno, "cannot replace");
        (void)unlinkat(item.parent, aside, 0);
    }
    free(directory);
    free(aside);
    return rc;
}

static int add_leaf(struct jup_restorer *restorer, struct item item, const struct jup_entry *entry,
                    const void *content)
{
    bool linked = false;
    int rc = make(restorer, item, entry, content, &linked);

    if (rc == JUP_ECONFLICT && restorer->force)
        rc = replace(restorer, item, entry, content, &linked);
    if (rc == JUP_EDENIED && restorer->dirs.count &&
        (S_ISCHR(entry->mode) || S_ISBLK(entry->mode))) {
        jup_report_warning(&restorer->report, jup_path_text(&restorer->path));
        return 0;
    }
    if (rc || linked || !entry->link.count || !restorer->dirs.count)
        return rc;
    const char *path = jup_path_text(&restorer->path) + restorer->dirs.items[0].path_size;

    return jup_link_table_add(&restorer->link_table, scope_of(restorer, entry), entry,
                              path + (*path == '/'));
}

static int note_occupant(void *empty, const char *name)
{
    (void)name;
    *(bool *)empty = false;
    return 1;
}

/* Only the destination itself may be a symbolic link: the user named it. */
static int open_directory(struct jup_restorer *restorer, struct item item, int *fd, bool *ours)
{
    int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC | (restorer->dirs.count ? O_NOFOLLOW : 0);
    char path[JUP_PROC_PATH_SIZE];

    *ours = mkdirat(item.parent, item.name, 0700) == 0;
    if (!*ours && errno != EEXIST)
        return fail_to_create();
    *fd = openat(item.parent, item.name, flags);
    if (*fd < 0 && !*ours && (errno == ENOTDIR || errno == ELOOP)) {
        errno = EEXIST;
        if (!restorer->force || unlinkat(item.parent, item.name, 0) != 0 ||
            mkdirat(item.parent, item.name, 0700) != 0)
            return fail_to_create();
        *fd = openat(item.parent, item.name, flags);
    }
    if (*fd < 0)
        return jup_fail_errno(errno, "cannot open");
    if (!*ours) {
        bool empty = true;

        *ours =
            restorer->force || (jup_io_system.list(&jup_io_system, jup_proc_path(path, *fd, "."),
                                                   note_occupant, &empty) == 0 &&
                                empty);

        /* An earlier restore may have left it read-only. If this fails, so will the entries. */
        if (*ours && faccessat(*fd, ".", W_OK | X_OK, AT_EACCESS) != 0)
            (void)fchmod(*fd, 0700);
    }
    return 0;
}

static int add_directory(struct jup_restorer *restorer, struct item item)
{
    struct jup_restored_dir dir = {.number = restorer->dir_count++,
                                   .path_size = restorer->path.size};
    struct stat status = {0};
    int fd = -1;
    int rc = item.parent == -1 ? 0 : open_directory(restorer, item, &fd, &dir.ours);

    if (!rc && fd >= 0 && fstat(fd, &status) != 0)
        rc = jup_fail_errno(errno, "cannot stat");

    /* An ACL inherited from around the destination would spread to everything in it. */
    if (fd >= 0 && dir.ours && (restorer->force || restorer->dirs.count == 0)) {
        (void)fremovexattr(fd, "system.posix_acl_default");
        (void)fremovexattr(fd, "system.posix_acl_access");
    }
    rc = note_failure(restorer, rc);
    if (jup_dir_stack_push(&restorer->dir_stack, fd, &status) ||
        jup_array_push(&restorer->dirs, dir))
        return JUP_ENOMEM;
    return rc;
}

int jup_restorer_add(struct jup_restorer *restorer, const struct jup_entry *entry,
                     const void *content)
{
    size_t depth = restorer->dirs.count;
    struct item item = {AT_FDCWD, restorer->destination};

    if (depth)
        item = (struct item){jup_dir_stack_fd(&restorer->dir_stack), entry->name};
    int rc = jup_path_set(&restorer->path, depth ? restorer->dirs.items[depth - 1].path_size : 0,
                          item.name);

    restorer->report.tally->files++;
    if (rc || (rc = jup_report_progress(&restorer->report, 0)))
        return rc;
    restorer->report.tally->failures += item.parent == -1;
    if (S_ISDIR(entry->mode))
        return add_directory(restorer, item);
    return item.parent == -1 ? 0 : note_failure(restorer, add_leaf(restorer, item, entry, content));
}

int jup_restorer_leave(struct jup_restorer *restorer, const struct jup_entry *entry)
{
    struct jup_restored_dir dir = restorer->dirs.items[--restorer->dirs.count];
    int fd = jup_dir_stack_pop(&restorer->dir_stack);
    int rc = jup_path_set(&restorer->path, dir.path_size, "");

    if (fd < 0)
        return rc;
    if (!rc && dir.ours)
        dress(restorer, fd, (struct item){0}, entry);
    close(fd);
    return rc;
}

void jup_restorer_free(struct jup_restorer *restorer)
{
    jup_dir_stack_free(&restorer->dir_stack);
    jup_array_free(&restorer->dirs);
    jup_buffer_free(&restorer->path);
    jup_link_table_free(&restorer->link_table);
}
