/* Whole files and directory trees: storing, restoring, walking and comparing them. */
#ifndef JUPITER_TREE_H
#define JUPITER_TREE_H

#include <jupiter/dir.h>

JUP_BEGIN_DECLS

struct jup_tally {
    uint64_t files;      /* entries of any kind */
    uint64_t bytes;      /* of file content */
    uint64_t bytes_read; /* of those, the ones that were not known to be unchanged */
    uint64_t warnings;   /* entries that were skipped, changed, or lost some metadata */
    uint64_t failures;   /* entries that could not be restored */
    uint64_t reserved[4];
};

/* How long work keeps its caller informed. Both are called on the caller's thread, or are NULL. */
struct jup_observer {
    void (*warn)(void *context, const char *path, const char *message);
    /* Called often. Anything but 0 stops the work with JUP_ECANCELED. */
    int (*progress)(void *context, const struct jup_tally *tally);
    void *context;
};

enum jup_put_flag {
    JUP_PUT_ONE_FILE_SYSTEM = 1, /* store mount points as empty directories */
    JUP_PUT_STAMPS = 2,          /* record each file's inode and times, for the next put */
    JUP_PUT_REREAD = 4,          /* skip no file, and compare evicted blocks with the bucket too */
};

struct jup_put_options {
    unsigned flags;
    const char *const *excludes; /* patterns as in jupiter(1) */
    size_t exclude_count;
    /*
     * From an earlier put whose tree is still held or a root, or all zeros. They are ignored if the
     * store has met a loss since then.
     */
    struct jup_score stamps;
    struct jup_observer observer;
    uint64_t reserved[8];
};

struct jup_put_result {
    struct jup_ref ref;
    struct jup_score stamps;
    struct jup_tally tally;
};

/*
 * Store a file or a tree, or what can be read from fd. With store NULL they only compute the score.
 * Entries that cannot be read are warned of and left out. The result is neither durable nor a root
 * until it is pinned or named. options may be NULL.
 */
int jup_put_path(struct jup_store *store, const char *path, const struct jup_put_options *options,
                 struct jup_put_result *result);
int jup_put_fd(struct jup_store *store, int fd, const struct jup_put_options *options,
               struct jup_put_result *result);

/*
 * Follows a path down from a score, but never through a symbolic link. Free the entry with free().
 * The empty path gives the object itself: a file then has no name, and S_IFREG alone for its mode.
 */
int jup_tree_find(struct jup_store *store, const struct jup_score *score, const char *path,
                  struct jup_entry **entry);

enum jup_get_flag {
    JUP_GET_FORCE = 1, /* replace what is in the way */
};

struct jup_get_options {
    unsigned flags;
    struct jup_observer observer;
    uint64_t reserved[8];
};

/*
 * Restores an entry, and all below it, as the path destination, outside which nothing is written.
 * It goes on past an entry that fails, and then returns that first failure. options may be NULL.
 */
int jup_get_path(struct jup_store *store, const struct jup_entry *entry, const char *destination,
                 const struct jup_get_options *options, struct jup_tally *tally);
int jup_get_fd(struct jup_store *store, const struct jup_ref *file, int fd,
               const struct jup_get_options *options, struct jup_tally *tally);

enum jup_visit_kind {
    JUP_VISIT_ENTRY,
    JUP_VISIT_FAILED, /* the rest of this directory cannot be read: see status */
    JUP_VISIT_LEAVE,  /* follows each directory that was not skipped */
};

struct jup_visit {
    enum jup_visit_kind kind;
    const char *path; /* from the top of the walk */
    const struct jup_entry *entry;
    size_t depth; /* 0 for the top */
    int status;
};

#define JUP_WALK_SKIP 1

/* Returns 0 to go on, JUP_WALK_SKIP to pass over a directory, or an error to end the walk. */
typedef int jup_visit_fn(void *context, const struct jup_visit *visit);

/* Visits top and everything below it, depth first and in order of name. */
int jup_tree_walk(struct jup_store *store, const struct jup_entry *top, jup_visit_fn *visit,
                  void *context);

/* before or after is NULL for a path on one side only. Anything but 0 ends the comparison. */
typedef int jup_difference_fn(void *context, const char *path, const struct jup_entry *before,
                              const struct jup_entry *after);

/*
 * Reports each path that differs in content or metadata, without reading subtrees that are equal.
 * Of a directory that is on one side only, it reports everything below it too.
 */
int jup_tree_diff(struct jup_store *store, const struct jup_entry *before,
                  const struct jup_entry *after, jup_difference_fn *report, void *context);

JUP_END_DECLS

#endif
