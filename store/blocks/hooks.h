/* The two ways in which the layers above take part in reading and writing blocks. */
#ifndef JUP_BLOCKS_HOOKS_H
#define JUP_BLOCKS_HOOKS_H

#include "store/shard/shard.h"

/* Another place to get blocks from, when the log fails to give them. Any thread may call it. */
struct jup_fallback {
    /*
     * Tries the reads whose status is not 0, and may repair the log with what it gets. `code` is
     * the first failure so far, and has the thread's message. Returns the first failure that is
     * left.
     */
    int (*fetch)(struct jup_fallback *fallback, struct jup_read *reads, size_t count, bool verifies,
                 int code);
    bool is_own; /* its blocks count as this store's own; false for the peers */
    struct jup_fallback *next;
};

/* What a write has learnt of the evicted blocks that it would skip. */
enum jup_readback {
    JUP_READBACK_NONE,   /* they were not read back, as there was no need */
    JUP_READBACK_DONE,   /* each has been read back, or is now known to be lost */
    JUP_READBACK_FAILED, /* the place that has them does not answer */
};

/* A place that takes over the bodies of old blocks, to keep local data under a limit. */
struct jup_offload {
    /* Whether a write must call read_back() first. rereads is set if it takes nothing on trust. */
    bool (*must_read_back)(struct jup_offload *offload, bool rereads);

    /* Reads the evicted blocks among the writes, whose scores are set. It may take long. */
    int (*read_back)(struct jup_offload *offload, const struct jup_write *writes, size_t count,
                     bool rereads, enum jup_readback *readback);

    /* Whether a hollow record passes for a sound copy. It sends no request. */
    int (*trusts)(struct jup_offload *offload, const struct jup_copy *copy,
                  enum jup_readback readback, bool *trusts);

    /* Whether adding `bytes` of blocks would exceed the limit. It takes no lock. */
    bool (*is_full)(struct jup_offload *offload, uint64_t bytes);

    /* Evicts to make room for `bytes`. It sets *stuck if there was nothing to evict. */
    int (*make_room)(struct jup_offload *offload, uint64_t bytes, bool *stuck);

    atomic_bool is_exclusive; /* no other store may delete the bodies */
};

#endif
