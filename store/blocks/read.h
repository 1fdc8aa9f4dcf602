/*
 * Reading blocks. Each call fills in every read's size and status, and returns the first failure,
 * as jup_store_read() does. If `verifies` is false, the caller must check the bytes against the
 * scores.
 */
#ifndef JUP_BLOCKS_READ_H
#define JUP_BLOCKS_READ_H

#include "store/blocks/blocks.h"

/* Reads from the log alone. A block whose record is hollow gives JUP_EIO. */
int jup_blocks_read_log(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                        bool verifies);

/* Reads from the log, and then from the fallbacks that count as this store's own. */
int jup_blocks_read_own(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                        bool verifies);

/* Reads from the log, and then from all fallbacks. */
int jup_blocks_read(struct jup_blocks *blocks, struct jup_read *reads, size_t count, bool verifies);

/*
 * Reads for a user or a peer: it also counts the traffic, and reports damage as a loss. For a peer,
 * set only_own, or two stores could ask each other for ever.
 */
int jup_blocks_serve(struct jup_blocks *blocks, struct jup_read *reads, size_t count, bool verifies,
                     bool only_own);

#endif
