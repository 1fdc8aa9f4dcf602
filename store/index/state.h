/* The insides of an index, for the files that implement index.h. */
#ifndef JUP_INDEX_STATE_H
#define JUP_INDEX_STATE_H

#include "store/index/heap.h"
#include "store/index/index.h"
#include "store/index/pager.h"

struct jup_index {
    struct jup_index_options options;
    struct jup_heap heaps[JUP_INDEX_KEYSPACES];
    struct jup_pager pager;
};

#endif
