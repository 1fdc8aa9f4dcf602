/*
 * Reading blocks. Each call fills in every read's size and status, and returns the first failure,
 * as jup_store_read() does. If `verifies` is false, the caller must check the bytes against the
 * scores.
 */
#ifndef JUP_BLOCKS_READ_H
#define JUP_BLOCKS_READ_H

#include "store/blocks/blocks.h"

/* Reads from the log alone, trying the newest copy first. A hollow record gives JUP_EIO. */
int jup_blocks_read_log(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                        bool verifies);

/* Reads from the log, and then from the fallbacks that count as this store's own: the cloud. */
int jup_blocks_read_own(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                        bool verifies);

/* Reads from the log, and then from all fallbacks. */
int jup_blocks_read(struct jup_blocks *blocks, struct jup_read *reads, size_t count, bool verifies);

/*
 * The read behind jup_store_read(), for a user or a peer. As jup_blocks_read(), but it also counts
 * the traffic, and reports as a loss any damage that no fallback made good. For a peer, set
 * only_own to read as jup_blocks_read_own() does, or two stores could ask each other for ever.
 */
int jup_blocks_serve(struct jup_blocks *blocks, struct jup_read *reads, size_t count, bool verifies,
                     bool only_own);

#endif
