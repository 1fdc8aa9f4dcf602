/* Marking. The roots are taken from the log's own tables, so no fault of an index can hide one. */
#ifndef JUP_GC_MARK_H
#define JUP_GC_MARK_H

#include "store/gc/collection.h"

/*
 * Fills in collection->live and collection->held. JUP_ECORRUPT if something that could make a
 * record live cannot be read.
 */
int jup_gc_mark(struct jup_collection *collection);

#endif
