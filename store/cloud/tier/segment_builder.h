/* Making one segment from some of the log's records. Every body is verified on the way. */
#ifndef JUP_CLOUD_TIER_SEGMENT_BUILDER_H
#define JUP_CLOUD_TIER_SEGMENT_BUILDER_H

#include "store/cloud/bucket/bucket.h"
#include "store/cloud/tier/tier.h"
#include "store/tree/node.h"

/* Zero it, and set the fields above the first gap. It can be used again. */
struct jup_segment_builder {
    struct jup_tier *tier;
    struct jup_bucket *bucket;
    jup_copies copies;

    struct jup_packer packer; /* out */
    uint64_t lost;            /* out: records that have no sound body anywhere, and are left out */

    struct jup_cipher cipher;
    struct jup_coder coder;
    struct jup_buffer stored, raw;
    struct jup_node node;
    jup_scores references;
};

/* Encrypts the records into the packer, which the caller then ends. */
int jup_segment_builder_pack(struct jup_segment_builder *segment_builder);

/* Frees all of its memory, the array of copies too. */
void jup_segment_builder_free(struct jup_segment_builder *segment_builder);

#endif
