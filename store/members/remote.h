/* All that a store can ask of its peers. rpc/peers/ implements it. Any thread may call. */
#ifndef JUP_MEMBERS_REMOTE_H
#define JUP_MEMBERS_REMOTE_H

#include <jupiter/store.h>

struct jup_remote {
    /* Tries to fetch each block whose status is not 0, verified. Success sets the status to 0. */
    void (*fetch)(struct jup_remote *remote, struct jup_read *reads, size_t count);

    /* As fetch(), but it asks only for each block's size and time. */
    void (*describe)(struct jup_remote *remote, struct jup_block_info *infos, size_t count);

    /*
     * Adds to counts[i] the peers that have block i durably, and that have taken this store's
     * journal up to `serial`. With to_rely_on, a peer counts only if its weight for the block is
     * above this store's, and it has verified its copy.
     */
    void (*count)(struct jup_remote *remote, const struct jup_score *scores, size_t count,
                  uint64_t serial, bool to_rely_on, uint8_t *counts);
};

#endif
