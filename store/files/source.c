#include "store/files/source.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "store/files/dir_stack.h"
#include "store/files/exclude.h"
#include "store/tree/path.h"

struct listing {
    struct jup_buffer text;
    JUP_ARRAY(size_t) names; /* offsets in text, in order of name */
    size_t next, path_size;
};

struct jup_source {
    jup_file_ids store_files;
    const struct jup_put_options *options;
    struct jup_report *report;
    jup_dir_stack dir_stack;
    JUP_ARRAY(struct listing) listings; /* one for each level of dir_stack */
    struct jup_buffer path;
    size_t top_size; /* of the path of the top directory */
    bool started;
};

int jup_source_open(struct jup_store *store, const char *path,
                    const struct jup_put_options *options, struct jup_report *report,
                    struct jup_source **source)
{
    *source = malloc(sizeof **source);
    if (!*source)
        return jup_fail_memory();
    **source = (struct jup_source){.options = options, .report = report, .top_size = strlen(path)};
    int rc = jup_store_files_list(store, &(*source)->store_files);

    return rc ? rc : jup_path_set(&(*source)->path, 0, path);
}

static void drop_listing(struct jup_source *source)
{
    struct listing *listing = &source->listings.items[--source->listings.count];

    jup_buffer_free(&listing->text);
    free(listing->names.items);
}

void jup_source_close(struct jup_source *source)
{
    if (!source)
        return;
    while (source->listings.count)
        drop_listing(source);
    free(source->listings.items);
    free(source->store_files.items);
    jup_dir_stack_free(&source->dir_stack);
    jup_buffer_free(&source->path);
    free(source);
}

static void warn(struct jup_source *source, int errnum, const char *message)
{
    jup_error_format(errnum, "%s", message);
    if (source->report)
        jup_report_warning(source->report, jup_path_text(&source->path));
}

static int compare_names(const void *a, const void *b, void *text)
{
    return strcmp((char *)text + *(const size_t *)a, (char *)text + *(const size_t *)b);
}

static int read_listing(struct jup_source *source, int fd, struct listing *listing)
{
    _Alignas(struct dirent64) char buffer[32 * 1024];
    ssize_t size;

    while ((size = getdents64(fd, buffer, sizeof buffer)) > 0) {
        for (const char *at = buffer; at < buffer + size;
             at += ((const struct dirent64 *)at)->d_reclen) {
            const char *name = at + offsetof(struct dirent64, d_name);

            if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
                continue;
            if (jup_array_push(&listing->names, listing->text.size))
                return JUP_ENOMEM;
            jup_buffer_add(&listing->text, name, strlen(name) + 1);
        }
    }
    if (size < 0)
        warn(source, errno, "cannot list");
    if (listing->names.count && !listing->text.failed)
        qsort_r(listing->names.items, listing->names.count, sizeof(size_t), compare_names,
                listing->text.data);
    return jup_buffer_status(&listing->text);
}

static int enter(struct jup_source *source, struct jup_found *found)
{
    int rc = jup_dir_stack_push(&source->dir_stack, found->fd, &found->status);

    found->kind = JUP_FOUND_DIRECTORY;
    if (!rc)
        rc = jup_array_push(&source->listings, (struct listing){.path_size = source->path.size});
    if (rc || found->fd < 0)
        return rc;
    return read_listing(source, found->fd, &source->listings.items[source->listings.count - 1]);
}

static int enter_top(struct jup_source *source, struct jup_found *found)
{
    const char *path = jup_path_text(&source->path);

    source->started = true;
    *found =
        (struct jup_found){.parent = AT_FDCWD, .name = path, .path = path, .relative_path = ""};
    found->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int rc = found->fd < 0 || fstat(found->fd, &found->status)
                 ? jup_fail_errno(errno, "%s: cannot open", path)
                 : 0;

    if (!rc && (jup_is_store_file(&source->store_files, &found->status) ||
                jup_is_mount_root(&found->status)))
        rc = jup_fail(JUP_EINVAL, "%s: a store or its mount cannot be put into a store", path);
    if (rc && found->fd >= 0)
        close(found->fd);
    return rc ? rc : enter(source, found);
}

static void open_subdirectory(struct jup_source *source, struct jup_found *found)
{
    if (source->options->flags & JUP_PUT_ONE_FILE_SYSTEM &&
        found->status.st_dev != source->dir_stack.items[0].device)
        return;
    found->fd = openat(found->parent, found->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (found->fd < 0)
        warn(source, errno, "cannot open; stored as empty");
}

/* False if the entry is to be left out. */
static bool examine(struct jup_source *source, struct jup_found *found)
{
    const struct jup_put_options *options = source->options;
    const struct stat *status = &found->status;

    if (jup_is_excluded(options, found->path, found->relative_path, found->name, false))
        return false;
    if (fstatat(found->parent, found->name, &found->status, AT_SYMLINK_NOFOLLOW) != 0) {
        warn(source, errno, "cannot stat; skipped");
        return false;
    }
    if (S_ISDIR(status->st_mode) &&
        jup_is_excluded(options, found->path, found->relative_path, found->name, true))
        return false;
    if (strlen(found->name) > JUP_ENTRY_NAME_MAX) {
        warn(source, ENAMETOOLONG, "skipped");
        return false;
    }
    if (S_ISDIR(status->st_mode) && found->depth >= JUP_DEPTH_MAX) {
        warn(source, 0, "too deep; skipped");
        return false;
    }
    bool crosses = status->st_dev != source->dir_stack.items[source->dir_stack.count - 1].device;

    if (!jup_is_store_file(&source->store_files, status) && !(crosses && jup_is_mount_root(status)))
        return true;
    jup_error_format(0, "left out, as it is the store or a mount of one");
    if (source->report)
        jup_report_remark(source->report, found->path);
    return false;
}

static void leave(struct jup_source *source, struct jup_found *found)
{
    int fd = jup_dir_stack_pop(&source->dir_stack);

    if (fd >= 0)
        close(fd);
    drop_listing(source);
    *found = (struct jup_found){.kind = JUP_FOUND_LEAVE, .depth = source->listings.count};
}

int jup_source_next(struct jup_source *source, struct jup_found *found)
{
    if (!source->started)
        return enter_top(source, found);
    if (source->listings.count == 0) {
        found->kind = JUP_FOUND_END;
        return 0;
    }
    struct listing *listing = &source->listings.items[source->listings.count - 1];
    const char *previous = "";

    while (listing->next < listing->names.count) {
        const char *name = (char *)listing->text.data + listing->names.items[listing->next++];

        /* A directory that changes while it is read can give a name twice. */
        if (listing->next > 1)
            previous = (char *)listing->text.data + listing->names.items[listing->next - 2];
        if (strcmp(name, previous) == 0)
            continue;
        if (jup_path_set(&source->path, listing->path_size, name))
            return JUP_ENOMEM;
        const char *path = jup_path_text(&source->path);

        *found = (struct jup_found){
            .kind = JUP_FOUND_ITEM,
            .parent = jup_dir_stack_fd(&source->dir_stack),
            .fd = -1,
            .name = name,
            .path = path,
            .relative_path = path + source->top_size + (path[source->top_size] == '/'),
            .depth = source->listings.count,
        };
        if (!examine(source, found))
            continue;
        if (!S_ISDIR(found->status.st_mode))
            return 0;
        open_subdirectory(source, found);
        return enter(source, found);
    }
    leave(source, found);
    return 0;
}
