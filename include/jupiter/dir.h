/* Directories: sorted trees of entries. A handle is for one thread at a time. */
#ifndef JUPITER_DIR_H
#define JUPITER_DIR_H

#include <jupiter/file.h>

JUP_BEGIN_DECLS

#define JUP_ENTRY_NAME_MAX 1024
#define JUP_TARGET_MAX 4095
#define JUP_XATTRS_MAX ((size_t)180 * 1024) /* packed, for one entry */
#define JUP_DEPTH_MAX 10000                 /* of directories within directories */
#define JUP_ENTRIES_MAX (UINT64_C(1) << 32) /* below a directory, at any depth */

/*
 * Entries are links to one file if they agree in id and in scope: the directory `up` levels above
 * the entry's own, which is the lowest that holds them all. So a subtree's score does not depend
 * on where it stands.
 */
struct jup_link {
    uint64_t id;
    uint32_t up;
    uint32_t count; /* links within the tree; 0 if there is only this one */
};

struct jup_entry {
    const char *name; /* no '/', and neither "." nor ".."; empty for the directory itself */
    uint32_t mode;    /* as st_mode, with the kind of file */
    uint32_t uid, gid;
    uint32_t mtime_ns;
    int64_t mtime;
    struct jup_ref ref;    /* of a file or a subdirectory */
    const char *target;    /* of a symbolic link */
    uint32_t major, minor; /* of a device */
    struct jup_link link;
    const void *xattrs; /* packed: see jup_xattr_next() */
    size_t xattrs_size;
    uint64_t reserved[4];
};

struct jup_xattr {
    const char *name;
    const void *value;
    size_t size;
};

/*
 * Steps through packed attributes, from *offset 0. Each is its name, a NUL, a big-endian 32-bit
 * size and the value, and they are sorted by name.
 */
bool jup_xattr_next(const void *xattrs, size_t size, size_t *offset, struct jup_xattr *xattr);

struct jup_dir;

int jup_dir_open(struct jup_store *store, const struct jup_score *score, struct jup_dir **dir);
void jup_dir_close(struct jup_dir *dir);
uint64_t jup_dir_count(const struct jup_dir *dir);

/*
 * Give an entry by name, or by its place in the order of names. It lasts until the next call on
 * dir. The name "" gives the directory's own mode, owner, time and attributes.
 */
int jup_dir_find(struct jup_dir *dir, const char *name, const struct jup_entry **entry);
int jup_dir_at(struct jup_dir *dir, uint64_t place, const struct jup_entry **entry);

/*
 * Stores base with changes made to it, at a cost that follows the changes. They must be in strcmp()
 * order. One whose mode is 0 removes the entry of its name. With base NULL this makes a new
 * directory, and the first change must be named "".
 */
int jup_dir_update(struct jup_store *store, const struct jup_score *base,
                   const struct jup_entry *changes, size_t count, struct jup_ref *result);

JUP_END_DECLS

#endif
