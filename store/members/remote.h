/* All that a store can ask of its peers. The replicator fills it in. Any thread may call. */
#ifndef JUP_MEMBERS_REMOTE_H
#define JUP_MEMBERS_REMOTE_H

#include <jupiter/peer.h>

struct jup_remote {
    /* These two try for each item whose status is not 0, and set that to 0 where they succeed. */
    void (*fetch)(struct jup_remote *remote, struct jup_read *reads, size_t count);
    void (*describe)(struct jup_remote *remote, struct jup_block_info *infos, size_t count);

    /*
     * Adds to each count the peers that have the block durably, and have taken our journal up to
     * `serial`. To be relied on, a peer must outweigh this node for it, and verify its copy.
     */
    void (*count)(struct jup_remote *remote, const struct jup_score *scores, size_t count,
                  uint64_t serial, bool to_rely_on, uint8_t *counts);
};

#endif
