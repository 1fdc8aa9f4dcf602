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

/* Zero it, and set options, tally and forgiving. It takes some 40 bytes for each item. */
struct jup_liveness {
    const struct jup_cloud_options *options; /* for progress */
    struct jup_cloud_tally *tally;
    bool forgiving; /* a damaged table counts as empty, and a damaged root list as none */

    JUP_ARRAY(struct jup_vertex) vertices; /* in the order of the segments and their items */
    JUP_ARRAY(size_t) starts;              /* each segment's first vertex, and then the end */
    size_t rooted_count; /* vertices up to the last root; the rest may be a write in progress */
    jup_ids references;
};

/*
 * Reads all tables, and marks the items that the roots reach as live. An item after the last root
 * gets no mark for being new, and so keeps nothing live. Free the liveness even on failure.
 */
int jup_liveness_find(struct jup_liveness *liveness, struct jup_bucket *bucket,
                      const struct jup_super *super);

/* The vertices of the segment at this place in the superblock, followed by those of later ones. */
static inline struct jup_vertex *jup_liveness_of(const struct jup_liveness *liveness,
                                                 size_t segment)
{
    return liveness->vertices.items + liveness->starts.items[segment];
}

/* Frees what jup_liveness_find() made. */
void jup_liveness_free(struct jup_liveness *liveness);

/* Calls the options' progress callback, if there is one. It fails if that asks to stop. */
int jup_cloud_progress(const struct jup_cloud_options *options,
                       const struct jup_cloud_tally *tally);

/*
 * Begins a segment in the packer, and copies the live items of some segments to it, still
 * encrypted. vertices start at the first segment's. JUP_ETOOBIG if the items do not fit.
 */
int jup_repack(struct jup_bucket *bucket, const struct jup_segment *segments, size_t count,
               const struct jup_vertex *vertices, struct jup_packer *packer);

#endif
