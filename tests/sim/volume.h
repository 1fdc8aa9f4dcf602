/* A filesystem in memory. A name is durable only once its directory has been synced. */
#ifndef TEST_SIM_VOLUME_H
#define TEST_SIM_VOLUME_H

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

struct volume {
    JUP_ARRAY(struct link *) links; /* a directory comes before what is in it */
    JUP_ARRAY(struct inode *) files;
    JUP_ARRAY(struct relink) unsynced;
};

/* Paths are absolute. A new volume has the root directory alone. */
struct volume volume_make(void);
void volume_free(struct volume *volume);

/* One of the volumes that a power cut could leave. With nothing unsynced, that is a copy. */
struct volume volume_cut(const struct volume *volume);

/* These two give NULL if the file, or the directory to hold it, is missing. */
struct inode *volume_find(const struct volume *volume, const char *path);
struct inode *volume_create(struct volume *volume, const char *path);

/* Renames within a directory, or with `to` NULL, removes. False if there is no such file. */
bool volume_move(struct volume *volume, const char *from, const char *to);
bool volume_has_entries(const struct volume *volume, const char *directory);
void volume_sync_directory(struct volume *volume, const char *path);

/* The last part of the link's path, or NULL if the link is not in that directory. */
const char *link_name_in(const struct link *link, const char *directory);

#endif
