/*
 * The ingest tree in memory: nodes, and the links that name them.
 *
 * 1. A directory is its last committed version (`safe`), plus its changed links and removed names.
 *    Those are kept until a commit has succeeded, so a commit can always be done again.
 * 2. A directory with any change has its own link among its parent's changed ones.
 * 3. A directory's children are loaded when first needed. Its unchanged files are dropped again
 *    when the kernel forgets it. All directories that hold hard links are loaded at the start, and
 *    such files are never dropped, so a node always knows all its links.
 *
 * The tree's lock guards all of it. Every function here but the first two is called with it held.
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
    JUP_ARRAY(uint64_t) dropped_numbers; /* of the files that were dropped, in order of name */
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
    struct jup_ref safe; /* as last committed; likewise */
    uint64_t epoch;      /* the store's, when all of ref was known to be there */
    int lost;            /* the errno with which written bytes were lost, until it is rewritten */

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
    bool was_open; /* there has been a content since the renewer last looked */
};

/* Starts from a stored directory, or with score NULL from an empty one. Close it either way. */
int tree_open(struct mount *mount, const struct jup_score *score, const char *spool_directory,
              struct tree **tree);
void tree_close(struct tree *tree);

RB_PROTOTYPE(links, link, in_folder, compare_links)

static inline uint64_t number_in_face(uint64_t number, enum face face)
{
    return 2 * number + (face == FACE_RECEIPT);
}

/* The directory that a directory is in. NULL for the root, and for one that was removed. */
static inline struct node *parent_of(const struct node *directory)
{
    return LIST_EMPTY(&directory->links) ? NULL : LIST_FIRST(&directory->links)->parent;
}

/* Makes a node with no link and no hold. */
int node_create(struct tree *tree, const struct jup_entry *entry, struct node **node);

/* Gives up holds, and frees what is then of no more use. */
void node_drop(struct tree *tree, struct node *node, uint64_t holds);

/* Note that the node must be committed. The second sets its ctime too. */
void node_mark(struct node *node);
void node_changed(struct node *node);

/* Notes that written bytes are gone, or with errnum 0 that the file has been written anew. */
void node_set_lost(struct tree *tree, struct node *node, int errnum);

/* With value NULL, removes it. Returns an errno. */
int node_set_xattr(struct node *node, const char *name, const void *value, size_t size);

/* The entry borrows the node's strings. It has no hard-link group. */
struct jup_entry node_entry(const struct node *node, const char *name);

struct link *link_find(struct node *directory, const char *name);

/* Adds a link as it was loaded. None of that name may exist. */
int link_attach(struct tree *tree, struct node *directory, const char *name, struct node *node,
                struct link **link);

/*
 * These are changes, and set the times of the directory and the node. A failure changes nothing.
 * A removal is prepared first, which is harmless if it is then not made.
 */
int link_add(struct tree *tree, struct node *directory, const char *name, struct node *node);
int link_prepare_removal(struct link *link);
void link_remove(struct tree *tree, struct link *link);

/* Points the link at another node. The caller drops the old one, with 0 holds. */
void link_retarget(struct tree *tree, struct link *link, struct node *node);
void link_changed(struct link *link);

/* Takes a link away without a trace, and its node if that has no other use. */
void link_free(struct tree *tree, struct link *link);

int folder_load(struct tree *tree, struct node *directory);
void folder_unload_if_idle(struct tree *tree, struct node *directory);

/* Brings the links' hard-link groups up to date. */
int tree_regroup(struct tree *tree);

#endif
