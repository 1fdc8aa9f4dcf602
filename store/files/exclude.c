#include "store/files/exclude.h"

#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

static bool matches(const char *pattern, const char *path, const char *relative_path,
                    const char *name)
{
    if (!strchr(pattern, '/'))
        return fnmatch(pattern, name, 0) == 0;
    if (fnmatch(pattern, path, FNM_PATHNAME) == 0)
        return true;
    if (strncmp(pattern, "./", 2) == 0)
        pattern++;
    return fnmatch(pattern + (*pattern == '/'), relative_path, FNM_PATHNAME) == 0;
}

bool jup_is_excluded(const struct jup_put_options *options, const char *path,
                     const char *relative_path, const char *name, bool for_directory)
{
    for (size_t i = 0; i < options->exclude_count; i++) {
        const char *pattern = options->excludes[i];
        size_t size = strlen(pattern);
        char trimmed[PATH_MAX];

        if ((size > 1 && pattern[size - 1] == '/') != for_directory)
            continue;
        if (for_directory)
            snprintf(trimmed, sizeof trimmed, "%.*s", (int)(size - 1), pattern);
        if (matches(for_directory ? trimmed : pattern, path, relative_path, name))
            return true;
    }
    return false;
}

/* A shard with a relative path is within the store's directory, which is left out anyway. */
static int add_shard(void *files, const struct jup_shard_info *shard)
{
    struct stat status;

    if (shard->path[0] != '/' || stat(shard->path, &status) != 0)
        return 0;
    return jup_array_push((jup_file_ids *)files,
                          ((struct jup_file_id){status.st_dev, status.st_ino}));
}

int jup_store_files_list(struct jup_store *store, jup_file_ids *files)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < JUP_OWN_FILES; i++)
        if (store->own_files[i].inode)
            rc = jup_array_push(files, store->own_files[i]);
    if (!rc && files->count)
        rc = jup_store_list_shards(store, add_shard, files);
    return rc == JUP_EDENIED ? 0 : rc;
}

bool jup_is_store_file(const jup_file_ids *files, const struct stat *status)
{
    for (size_t i = 0; i < files->count; i++)
        if (files->items[i].inode == status->st_ino && files->items[i].device == status->st_dev)
            return true;
    return false;
}

bool jup_is_mount_root(const struct stat *status)
{
    char device[32], *line = NULL;
    size_t capacity = 0;
    bool found = false;
    FILE *mounts = status->st_ino == 1 ? fopen("/proc/self/mountinfo", "re") : NULL;

    if (!mounts)
        return false;
    snprintf(device, sizeof device, " %u:%u /", major(status->st_dev), minor(status->st_dev));
    while (!found && getline(&line, &capacity, mounts) > 0)
        found = strstr(line, device) && strstr(line, " - fuse.jupiter ");
    free(line);
    (void)fclose(mounts);
    return found;
}
