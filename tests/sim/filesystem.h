/* A filesystem in memory. A name is durable only once its directory has been synced. */
#ifndef TEST_SIM_FILESYSTEM_H
#define TEST_SIM_FILESYSTEM_H

#include "sim/inode.h"

#define PATH_SIZE 96

/* A path, and the file that it names: now, and on the disk. Either may be NULL. */
struct link {
    char path[PATH_SIZE];
    struct inode *live, *durable;
};

/* A create has only `to`, a remove only `from`, and a rename both. */
struct relink {
    struct link *from, *to;
    struct inode *file;
};

struct filesystem {
    JUP_ARRAY(struct link *) links; /* a directory comes before what is in it */
    JUP_ARRAY(struct inode *) files;
    JUP_ARRAY(struct relink) unsynced;
};

/* Paths are absolute. A new filesystem has the root directory alone. */
struct filesystem filesystem_make(void);
void filesystem_free(struct filesystem *filesystem);

/* One of the filesystems that a power cut could leave. With nothing unsynced, that is a copy. */
struct filesystem filesystem_cut(const struct filesystem *filesystem);

/* These two give NULL if the file, or the directory to hold it, is missing. */
struct inode *filesystem_find(const struct filesystem *filesystem, const char *path);
struct inode *filesystem_create(struct filesystem *filesystem, const char *path);

/* Renames within a directory, or with `to` NULL, removes. False if there is no such file. */
bool filesystem_move(struct filesystem *filesystem, const char *from, const char *to);
bool filesystem_has_entries(const struct filesystem *filesystem, const char *directory);
void filesystem_sync_directory(struct filesystem *filesystem, const char *path);

/* The last part of the link's path, or NULL if the link is not in that directory. */
const char *link_name_in(const struct link *link, const char *directory);

#endif
