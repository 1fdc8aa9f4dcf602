/*
 * The ingest tree in memory: nodes, and the links that name them.
 *
 * Invariants:
 * 1. A directory is its last committed version (`safe`), plus its changed links and removed names.
 *    The changes are kept until a commit has succeeded, so a commit can always be done again.
 * 2. A directory with any change has its own link among its parent's changed links.
 * 3. A directory's children are loaded when first needed, and its unchanged files are unloaded when
 *    the kernel forgets it. Directories that contain hard links are loaded at the start, and
 *    hard-linked files are never unloaded, so a node always knows all its links.
 *
 * The tree's lock guards the tree, its nodes and its links. Hold it to call any function here but
 * tree_open(), tree_close() and number_in_face().
 */
#ifndef JUP_FUSE_TREE_H
#define JUP_FUSE_TREE_H

#include <bsd/sys/tree.h>

#include "fuse/mount.h"
#include "store/base/bytes.h"
#include "store/base/mutex.h"

#define FIRST_NODE_NUMBER TOP_END

struct link {
    RB_ENTRY(link) in_folder;
    LIST_ENTRY(link) of_node, among_changed;
    struct node *parent, *node;
    struct jup_link group;
    bool changed;
    const char *name;
};

struct folder {
    RB_HEAD(links, link) children;
    LIST_HEAD(, link) changed;
    JUP_ARRAY(char *) removed;
    JUP_ARRAY(uint64_t) dropped_numbers; /* of the unloaded files, in order of name */
    bool loaded, dirty;
};

struct node {
    uint64_t number;
    uint32_t generation;
    uint32_t mode, uid, gid, link_count;
    dev_t device;
    struct timespec mtime, ctime;
    char *target;
    struct jup_buffer xattrs;
    struct folder *folder;
    struct content *content; /* while the file is open */
    pid_t reader;            /* the thread that created the file with O_RDWR, or 0 */

    uint64_t size;       /* of a file, as written so far */
    struct jup_ref ref;  /* as last stored; the score is zeros if it never was */
    struct jup_ref safe; /* as last committed; the score is zeros if it never was */
    uint64_t epoch;      /* the store's, when all of ref was known to be there */
    int lost;            /* the errno that lost written bytes, until the file is rewritten */

    uint64_t holds; /* the kernel's, and the content's */
    LIST_HEAD(, link) links;
    LIST_ENTRY(node) among_all, among_linked, among_lost;
    bool regroup; /* its links have changed */
};

struct tree {
    struct jup_store *store;
    const char *spool_directory;
    struct jup_mutex lock;
    struct node *root;
    uint64_t next_number;
    uint32_t next_generation;
    LIST_HEAD(, node) all, linked, lost; /* linked: with more than one link */
    bool regroup_some, regroup_all;
    LIST_HEAD(, content) contents;
    bool was_open; /* a file has been open since the hold renewer last looked */
};

/*
 * Starts from a stored directory, or with score NULL from an empty one. JUP_EINVAL if the score is
 * a file's, and JUP_ETOOBIG if the directories with hard links would not fit in memory. Close the
 * tree even on failure.
 */
int tree_open(struct mount *mount, const struct jup_score *score, const char *spool_directory,
              struct tree **tree);

/* Frees the tree with all its nodes and links, and commits nothing. NULL is harmless. */
void tree_close(struct tree *tree);

RB_PROTOTYPE(links, link, in_folder, compare_links)

/* The st_ino of a node's number, which differs between ingest/ and receipt/. */
static inline uint64_t number_in_face(uint64_t number, enum face face)
{
    return 2 * number + (face == FACE_RECEIPT);
}

/* The directory that a directory is in. NULL for the root, and for one that was removed. */
static inline struct node *parent_of(const struct node *directory)
{
    return LIST_EMPTY(&directory->links) ? NULL : LIST_FIRST(&directory->links)->parent;
}

/* Makes a node from a copy of the entry, with no link and no hold. */
int node_create(struct tree *tree, const struct jup_entry *entry, struct node **node);

/*
 * Gives up holds, which may be 0. Frees a node with no hold and no link, unless it is the root, and
 * unloads the files of an idle directory.
 */
void node_drop(struct tree *tree, struct node *node, uint64_t holds);

/* Notes that the node must be committed. */
void node_mark(struct node *node);

/* As node_mark(), and sets the node's ctime to now. */
void node_changed(struct node *node);

/*
 * Notes that written bytes are gone, and reverts node->ref to the last committed version. With
 * errnum 0, notes instead that the file has been written anew.
 */
void node_set_lost(struct tree *tree, struct node *node, int errnum);

/*
 * Sets an extended attribute, or with value NULL removes it. Returns an errno: ENOSPC if too big.
 */
int node_set_xattr(struct node *node, const char *name, const void *value, size_t size);

/* The node as a directory entry, which borrows the node's strings and has no hard-link group. */
struct jup_entry node_entry(const struct node *node, const char *name);

/* The link with this name among the directory's loaded children, or NULL. */
struct link *link_find(struct node *directory, const char *name);

/* Adds a link without noting a change, as for loading. The name must be free, and is copied. */
int link_attach(struct tree *tree, struct node *directory, const char *name, struct node *node,
                struct link **link);

/*
 * Adds a link as a change, and sets the times of the directory and the node. The name must be free.
 * A failure changes nothing.
 */
int link_add(struct tree *tree, struct node *directory, const char *name, struct node *node);

/* Does the part of a removal that can fail. It is harmless if link_remove() does not follow. */
int link_prepare_removal(struct link *link);

/*
 * Removes and frees a prepared link, as a change, and sets the times of the directory and the node.
 * Frees the node if it has no other link and no hold.
 */
void link_remove(struct tree *tree, struct link *link);

/*
 * Points the link at another node, as a change. The caller then calls node_drop() on the old node,
 * with 0 holds.
 */
void link_retarget(struct tree *tree, struct link *link, struct node *node);

/* Notes that the link must be committed, and so must the directories above it. */
void link_changed(struct link *link);

/* Frees a link without noting a change, and its node if that has no other link and no hold. */
void link_free(struct tree *tree, struct link *link);

/*
 * Loads a directory's children, unless they are loaded. JUP_ECORRUPT if the stored directory is
 * missing or malformed.
 */
int folder_load(struct tree *tree, struct node *directory);

/*
 * Frees the unused files of a directory that has no hold and no change. They keep their inode
 * numbers when they are loaded again.
 */
void folder_unload_if_idle(struct tree *tree, struct node *directory);

/* Brings the links' hard-link groups up to date. */
int tree_regroup(struct tree *tree);

#endif
