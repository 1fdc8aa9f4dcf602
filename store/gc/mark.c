#include "store/gc/mark.h"

#include "store/gc/trace.h"
#include "store/roots/name.h"
#include "store/roots/pin.h"
#include "store/roots/update.h"
#include "store/shard/reindex.h"
#include "store/shard/table_scan.h"

struct marker {
    struct jup_collection *collection;
    struct jup_shard *shard;
    struct jup_matches matches;
    struct jup_coder coder;
    uint64_t covered_address, covered_records;
    JUP_ARRAY(struct jup_gc_root) forgiven; /* roots that need not be whole, to be marked last */
};

static int scan_table(void *context, struct jup_extent *extent,
                      const struct jup_inspection *inspection)
{
    struct marker *marker = context;
    struct jup_collection *collection = marker->collection;
    int rc = 0;

    (void)extent;
    for (size_t i = 0; !rc && i < inspection->records.count; i++) {
        const struct jup_record *record = &inspection->records.items[i];

        marker->covered_records += record->address <= marker->covered_address;
        if (jup_record_may_be_node(record) &&
            jup_holds_is_kept(&collection->gc->blocks->holds, record->serial))
            rc = jup_array_push(&collection->unwalked, record->key);
    }
    return rc ? rc : jup_gc_progress(collection);
}

/* A collection that was cut short by a crash leaves the index with records that are gone. */
static int scan_shard(struct marker *marker)
{
    struct jup_shard_stats stats;
    struct jup_missing_extents gaps = {.waivers = &marker->collection->live};

    /* A removal that failed halfway has left a gap that the list of extents does not show yet. */
    int rc = jup_extent_cache_refresh(jup_log_extents(marker->shard->log));

    if (rc || (rc = jup_shard_explain_gaps(marker->shard, &gaps)) ||
        (rc = jup_shard_stats(marker->shard, &stats)))
        return rc;
    marker->covered_address = stats.covered.address;
    marker->covered_records = 0;
    if ((rc = jup_shard_scan_tables(marker->shard, scan_table, marker)) ||
        marker->covered_records == stats.totals.records)
        return rc;
    return jup_shard_reindex(marker->shard, &(struct jup_check_options){0},
                             &(struct jup_check_tally){0});
}

static int mark_root(struct marker *marker, struct jup_gc_root root, bool forgiving)
{
    return forgiving ? jup_array_push(&marker->forgiven, root)
                     : jup_gc_trace(marker->collection, root, false);
}

/* Whether the error is a fault of the tree, which the user can repair. */
static bool is_trees_fault(int code)
{
    return code == JUP_ECORRUPT || code == JUP_EABSENT || code == JUP_EVERSION;
}

static int mark_pin(struct marker *marker, const struct jup_record *record, bool forgiving)
{
    struct jup_gc_root root = {jup_edge_of_root(&record->key, record->flags, NULL),
                               record->redundancy};
    int rc = mark_root(marker, root, forgiving);

    return is_trees_fault(rc)
               ? jup_fail(JUP_ECORRUPT, "%s; store the pinned %s again, or forget it",
                          jup_error_message(), JUP_HEX(&record->key))
               : rc;
}

static int mark_version(struct marker *marker, const struct jup_record *record, bool forgiving)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_gc_root root;
    struct jup_name name;
    int rc = jup_name_read(marker->shard, &marker->coder, record, payload, &name);

    if (rc ||
        (rc = jup_pin_redundancy(marker->shard, &marker->matches, &name.score, &root.redundancy)))
        return rc;
    root.edge = jup_edge_of_root(&name.score, record->flags, NULL);
    if (!(rc = mark_root(marker, root, forgiving)) && !jup_score_is_zero(&name.attachment)) {
        root.edge = jup_edge_of_root(&name.attachment, 0, NULL);
        rc = mark_root(marker, root, true);
    }
    return is_trees_fault(rc)
               ? jup_fail(JUP_ECORRUPT, "%s; store the data of '%.*s' again, or forget serial:%ju",
                          jup_error_message(), JUP_NAME_TEXT(&name), (uintmax_t)name.serial)
               : rc;
}

/*
 * Whether a root may lack nodes. A node that was never stored hides no live block. For a block that
 * is its own pin, release 1 did not record whether the tree was there. But if the store has never
 * lost anything, a node that is absent was never stored.
 */
static bool was_never_whole(const struct jup_collection *collection, const struct jup_record *root)
{
    return root->type == JUP_RECORD_BLOCK
               ? !jup_trust_knows(&collection->gc->home->trust, JUP_LOSS_EVER)
               : root->flags & JUP_RECORD_PARTIAL;
}

static int mark_update(struct marker *marker, const struct jup_record *record)
{
    struct jup_collection *collection = marker->collection;
    bool is_version = record->type == JUP_RECORD_NAME, in_force, is_needed, still_in_force = true;
    int rc = jup_update_is_needed(marker->shard, &marker->matches, record,
                                  collection->tombstone_horizon, &in_force, &is_needed);

    if (rc || !is_needed || (rc = jup_serials_add(&collection->live, record->serial)) ||
        !in_force || record->flags & JUP_RECORD_REMOVED || jup_type_is_tombstone(record->type))
        return rc;

    /* A root that is kept only for a peer's sake may never have been whole here. */
    if (collection->tombstone_horizon < collection->horizon &&
        (rc = jup_update_is_in_force(marker->shard, &marker->matches, record, UINT64_MAX,
                                     &still_in_force)))
        return rc;
    collection->tally->roots++;
    return (is_version ? mark_version : mark_pin)(
        marker, record, !still_in_force || was_never_whole(collection, record));
}

static int mark_roots(void *context, struct jup_extent *extent,
                      const struct jup_inspection *inspection)
{
    struct marker *marker = context;
    struct jup_collection *collection = marker->collection;
    int rc = 0;

    (void)extent;
    for (size_t i = 0; !rc && i < inspection->records.count; i++) {
        const struct jup_record *record = &inspection->records.items[i];

        /* A root past the horizon is held, along with all that it reaches. */
        if (record->serial <= collection->horizon && jup_record_is_update(record))
            rc = mark_update(marker, record);
    }
    return rc ? rc : jup_gc_progress(collection);
}

int jup_gc_mark(struct jup_collection *collection)
{
    const struct jup_shard_map *map = collection->gc->volume->map;
    struct marker marker = {.collection = collection};
    int rc = 0;

    for (size_t i = 0; !rc && i < jup_shard_map_size(map); i++) {
        marker.shard = jup_shard_map_at(map, i);
        if (marker.shard->log)
            rc = scan_shard(&marker);
        else if (marker.shard != map->mirror)
            rc = jup_shard_map_fail(map, i);
    }
    marker.shard = map->catalog;
    if (!rc)
        rc = jup_shard_scan_tables(map->catalog, mark_roots, &marker);
    for (size_t i = 0; !rc && i < marker.forgiven.count; i++)
        rc = jup_gc_trace(collection, marker.forgiven.items[i], true);
    free(marker.forgiven.items);
    jup_matches_free(&marker.matches);
    jup_coder_free(&marker.coder);
    return rc ? rc : jup_gc_walk_held(collection);
}
