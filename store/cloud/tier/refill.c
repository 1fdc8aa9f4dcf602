#include "store/cloud/tier/refill.h"

#include "store/blocks/lookup.h"
#include "store/blocks/write.h"
#include "store/cloud/bucket/fetcher.h"
#include "store/cloud/bucket/liveness.h"
#include "store/cloud/tier/connection.h"
#include "store/peers/merge.h"
#include "store/roots/change.h"
#include "store/roots/name.h"
#include "store/volume/sync.h"

enum {
    BATCH = 16
};

struct refill {
    struct jup_tier *tier;
    struct jup_cloud_connection *connection;
    struct jup_liveness liveness;
    size_t segment; /* the index of the next segment */
    struct jup_holder holder;
    struct jup_buffer room, changes;
    struct jup_read reads[BATCH];
    struct jup_fetch_request wants[BATCH];
    size_t count;
    uint64_t stored_count;
};

/*
 * A block that is damaged in the bucket too stays lost. The check reports the roots that it hurts.
 */
static int fetch_wanted(struct refill *refill)
{
    struct jup_write writes[BATCH];
    size_t count = 0;
    int rc = 0;

    (void)jup_fetcher_read(refill->connection->fetcher, refill->wants, refill->count);
    for (const struct jup_read *read = refill->reads; read < refill->reads + refill->count;
         read++) {
        if (!read->status)
            writes[count++] = (struct jup_write){.data = read->buffer, .size = read->size};
        else if (read->status != JUP_ECORRUPT && read->status != JUP_EABSENT)
            rc = read->status;
    }
    refill->count = 0;
    refill->stored_count += count;
    return rc || count == 0
               ? rc
               : jup_blocks_write(refill->tier->blocks, &refill->holder, writes, count, 0, NULL);
}

static int want_block(struct refill *refill, const struct jup_record *record)
{
    bool present;
    int rc = jup_blocks_has(refill->tier->blocks, &refill->holder, &record->key, 1, &present);

    if (rc || present)
        return rc;
    struct jup_read *read = &refill->reads[refill->count];

    *read = (struct jup_read){.score = record->key,
                              .buffer = refill->room.data + refill->count * JUP_BLOCK_MAX,
                              .capacity = JUP_BLOCK_MAX};
    refill->wants[refill->count++] = (struct jup_fetch_request){record->serial, read};
    return refill->count == BATCH ? fetch_wanted(refill) : 0;
}

static void add_change(struct refill *refill, const struct jup_record *record,
                       const uint8_t *payload)
{
    struct jup_change change = jup_change_of(record);

    if (record->type != JUP_RECORD_BLOCK && record->raw_size >= JUP_ORIGIN_SIZE)
        change.origin = jup_load(payload, JUP_ORIGIN_SIZE);
    if (record->type == JUP_RECORD_NAME) {
        if (jup_name_parse(record, payload, &change.name))
            return;
        change.key = change.name.score;
    }
    jup_change_pack(&change, &refill->changes);
}

static int go_on(void *context)
{
    const struct refill *refill = context;

    return jup_cloud_progress(refill->liveness.options, refill->liveness.tally);
}

/*
 * A store with peers refills only blocks: its updates come back from the peers, and only one thread
 * may merge.
 */
static int refill_table(void *context, const struct jup_segment *segment,
                        const struct jup_manifest *manifest,
                        const struct jup_decrypted_table *contents)
{
    struct refill *refill = context;
    const struct jup_vertex *vertices = jup_liveness_of(&refill->liveness, refill->segment++);
    size_t count =
        JUP_MIN(manifest->items.count,
                (size_t)(jup_liveness_of(&refill->liveness, refill->segment) - vertices));
    int rc = 0;

    (void)segment;
    jup_buffer_clear(&refill->changes);
    for (size_t i = 0; !rc && i < count; i++) {
        const struct jup_packed_record *packed = &contents->records.items[i];
        const struct jup_record *record = &packed->record;

        if (vertices[i].live && record->type == JUP_RECORD_BLOCK)
            rc = want_block(refill, record);
        if (vertices[i].live && jup_record_is_update(record) && !refill->tier->members->peer_count)
            add_change(refill, record,
                       record->type == JUP_RECORD_BLOCK ? NULL
                                                        : contents->inner.data + packed->offset);
    }
    if (rc || (rc = fetch_wanted(refill)) || (rc = jup_buffer_status(&refill->changes)))
        return rc;
    return refill->changes.size ? jup_journal_merge(refill->tier->peers, refill->changes.data,
                                                    refill->changes.size, go_on, refill)
                                : go_on(refill);
}

int jup_tier_refill(struct jup_tier *tier, const struct jup_cloud_options *options,
                    uint64_t *stored_count)
{
    struct jup_cloud_tally tally = {0};
    struct refill refill = {.tier = tier,
                            .liveness = {.options = options, .tally = &tally, .forgiving = true}};
    struct jup_table_walk walk = {
        .each = refill_table, .context = &refill, .decrypts = true, .lost = &tally.lost};
    struct jup_super super;

    jup_mutex_lock(&tier->lock);
    int rc = jup_super_copy(&tier->super, &super);
    jup_mutex_unlock(&tier->lock);

    if (!rc && !(rc = jup_tier_connection(tier, &refill.connection)) &&
        !(rc = jup_buffer_reset(&refill.room, BATCH * JUP_BLOCK_MAX)) &&
        !(rc = jup_liveness_find(&refill.liveness, &refill.connection->bucket, &super)) &&
        !(rc = jup_bucket_walk(&refill.connection->bucket, super.segments.items,
                               super.segments.count, &walk)))
        rc = jup_volume_sync(tier->volume);
    tier->blocks->repaired_count += *stored_count = refill.stored_count;
    jup_holds_let_go(&tier->blocks->holds, &refill.holder, 0);
    jup_liveness_free(&refill.liveness);
    jup_buffer_free(&refill.room);
    jup_buffer_free(&refill.changes);
    jup_super_free(&super);
    return rc;
}
