/*
 * Measuring a stored tree without walking it. A subtree may be referred to any number of times, so
 * a few nodes can stand for more entries than any walk could visit.
 */
#ifndef JUP_TREE_MEASURE_H
#define JUP_TREE_MEASURE_H

#include "store/tree/report.h"

/*
 * What is below a directory. inodes and data_bytes leave out hard links, and so are lower bounds.
 */
struct jup_tree_size {
    uint64_t entries;
    uint64_t inodes;
    uint64_t data_bytes; /* outside holes; it stops at UINT64_MAX */
};

struct jup_measure_options {
    uint64_t reads_max;        /* of nodes, after which the size so far is given; 0 for no limit */
    bool only_with_links;      /* enter only the subdirectories that have hard links below them */
    struct jup_report *report; /* whose observer may stop the work; or NULL */
};

/*
 * Gives the size of a directory's tree. JUP_ETOOBIG if the tree has over JUP_ENTRIES_MAX entries. A
 * node that is missing or damaged counts as empty. Time and memory follow the number of distinct
 * nodes, and not that of entries.
 */
int jup_tree_measure(struct jup_store *store, const struct jup_score *directory,
                     const struct jup_measure_options *options, struct jup_tree_size *tree_size);

/*
 * Keeps a walk from going on for ever. Zero it, set store and tops, and add 1 to `entries` for each
 * entry visited.
 */
struct jup_walk_guard {
    struct jup_store *store;
    const struct jup_entry *tops[2]; /* each may be NULL, or not a directory */
    uint64_t entries;
    uint64_t directories, measured_effort;
};

/*
 * Call it on entering each directory. Whenever the walk's effort has doubled, it measures the trees
 * with a share of that effort, and fails as jup_tree_measure() does. A short walk pays nothing.
 */
int jup_walk_guard_enter(struct jup_walk_guard *guard);

#endif
