/* Which items of a prefix its roots reach, told from the clear IDs and references alone. */
#ifndef JUP_CLOUD_BUCKET_LIVENESS_H
#define JUP_CLOUD_BUCKET_LIVENESS_H

#include "store/cloud/bucket/bucket.h"

struct jup_vertex {
    uint64_t id;
    size_t first_reference;
    uint32_t bytes; /* of the item and its body */
    uint16_t reference_count;
    uint8_t flags;
    bool live;
};

/* Zero it, and set the first few. It takes some 40 bytes for each item. */
struct jup_liveness {
    const struct jup_cloud_options *options; /* for progress */
    struct jup_cloud_tally *tally;
    bool forgiving; /* of damage: such a table counts as empty, and such a root list as none */

    JUP_ARRAY(struct jup_vertex) vertices; /* in the order of the segments and their items */
    JUP_ARRAY(size_t) starts;              /* each segment's first vertex, and then the end */
    size_t rooted_count; /* those up to the last root. The rest may be a write in progress */
    jup_ids references;
};

/* What comes after the last root is not marked, and nor is what only that reaches. */
int jup_liveness_find(struct jup_liveness *liveness, struct jup_bucket *bucket,
                      const struct jup_super *super);

static inline struct jup_vertex *jup_liveness_of(const struct jup_liveness *liveness,
                                                 size_t segment)
{
    return liveness->vertices.items + liveness->starts.items[segment];
}

void jup_liveness_free(struct jup_liveness *liveness);

/* Calls the options' progress, if there is one. */
int jup_cloud_progress(const struct jup_cloud_options *options,
                       const struct jup_cloud_tally *tally);

/* Adds the live items of some segments to a packer, as they are. vertices are those of the first.
 */
int jup_repack(struct jup_bucket *bucket, const struct jup_segment *segments, size_t count,
               const struct jup_vertex *vertices, struct jup_packer *packer);

#endif
