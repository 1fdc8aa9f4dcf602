/* Marking. The roots are taken from the log's own tables, so no fault of an index can hide one. */
#include "store/catalog.h"
#include "store/gc.h"
#include "store/names.h"
#include "store/survey.h"

struct marker {
    struct jup_collection *collection;
    struct jup_shard *shard;
    struct jup_matches matches;
    struct jup_coder coder;
    uint64_t covered_address, covered_records;
};

int jup_gc_walk_held(struct jup_collection *collection)
{
    int rc = 0;

    collection->reach.marks = &collection->held;
    collection->reach.forgiving = true;
    while (!rc && collection->unwalked.count)
        rc = jup_reach_mark(&collection->reach,
                            &collection->unwalked.items[--collection->unwalked.count]);
    return rc;
}

static int take_stock(void *context, struct jup_extent *extent,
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
            jup_holds_keep(&collection->local->holds, record->serial))
            rc = jup_array_push(&collection->unwalked, record->key);
    }
    return rc ? rc : jup_gc_tell_progress(collection);
}

/* A collection that was cut short by a crash leaves the index with records that are gone. */
static int survey_shard(struct marker *marker)
{
    struct jup_shard_stats stats;
    int rc = jup_shard_stats(marker->shard, &stats);

    marker->covered_address = stats.covered.address;
    marker->covered_records = 0;
    if (rc || (rc = jup_survey(marker->shard, take_stock, marker)) ||
        marker->covered_records == stats.totals.records)
        return rc;
    return jup_local_reindex_shard(marker->shard, &(struct jup_check_options){0},
                                   &(struct jup_check_tally){0});
}

static int mark_tree(struct marker *marker, const struct jup_score *root, bool forgiving)
{
    struct jup_collection *collection = marker->collection;

    collection->reach.marks = &collection->live;
    collection->reach.forgiving = forgiving;
    return jup_reach_mark(&collection->reach, root);
}

/* Only the newest word on a score counts. A tombstone stays for as long as it is that. */
static int mark_pin(struct marker *marker, const struct jup_record *record, bool *live)
{
    const jup_records *others = &marker->matches.records;
    bool pinned;
    int rc = jup_pin_find(marker->shard, &marker->matches, &record->key, &pinned);

    *live = others->count == 0 || others->items->address <= record->address;
    if (rc || !*live || record->type == JUP_RECORD_UNPIN)
        return rc;
    marker->collection->tally->roots++;
    rc = mark_tree(marker, &record->key, false);
    return rc == JUP_ECORRUPT ? jup_fail(rc, "%s; store the pinned %s again, or forget it",
                                         jup_error_message(), JUP_HEX(&record->key))
                              : rc;
}

static int mark_version(struct marker *marker, const struct jup_record *record, bool *live)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_graves graves;
    struct jup_name name;
    int rc = jup_name_graves(marker->shard, &marker->matches, record->key, &graves);
    uint64_t version = jup_record_version(record);

    if (record->type == JUP_RECORD_FORGET) {
        *live = version > graves.floor ||
                (version == graves.floor && record->flags & JUP_RECORD_EARLIER);
        return rc;
    }
    *live = !graves.has_version;
    if (rc || !*live || record->flags & JUP_RECORD_REMOVED ||
        (rc = jup_name_read(marker->shard, &marker->coder, record, payload, &name)))
        return rc;
    marker->collection->tally->roots++;
    if (!(rc = mark_tree(marker, &name.score, false)) && !jup_score_is_zero(&name.attachment))
        rc = mark_tree(marker, &name.attachment, true);
    return rc == JUP_ECORRUPT
               ? jup_fail(rc, "%s; store the data of '%.*s' again, or forget serial:%ju",
                          jup_error_message(), JUP_NAME_TEXT(&name), (uintmax_t)name.serial)
               : rc;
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
        bool live = false;

        /* A later root has been held, and so has all that it reaches. */
        if (record->serial > collection->horizon)
            break;
        if (jup_tree_of(record) == JUP_TREE_PINS)
            rc = mark_pin(marker, record, &live);
        else if (record->type == JUP_RECORD_NAME || record->type == JUP_RECORD_FORGET)
            rc = mark_version(marker, record, &live);
        if (!rc && live)
            rc = jup_serials_add(&collection->live, record->serial);
    }
    return rc ? rc : jup_gc_tell_progress(collection);
}

int jup_gc_mark(struct jup_collection *collection)
{
    const struct jup_roster *roster = collection->local->roster;
    struct marker marker = {.collection = collection};
    int rc = 0;

    for (size_t i = 0; !rc && i < jup_roster_size(roster); i++) {
        marker.shard = jup_roster_at(roster, i);
        if (marker.shard->log)
            rc = survey_shard(&marker);
        else if (marker.shard != roster->mirror)
            rc = jup_roster_fail(roster, i);
    }
    marker.shard = roster->catalog;
    if (!rc)
        rc = jup_survey(roster->catalog, mark_roots, &marker);
    jup_matches_free(&marker.matches);
    jup_coder_free(&marker.coder);
    return rc ? rc : jup_gc_walk_held(collection);
}
