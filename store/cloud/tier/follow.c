/* Making the log a copy of the bucket's, from the tables alone: for a restore, and a follower. */
#include "store/base/system.h"
#include "store/cloud/tier/job.h"
#include "store/gc/gc.h"
#include "store/volume/iterator.h"

struct intake {
    struct jup_errand *errand;
    struct jup_shard *shard;
    JUP_ARRAY(struct jup_append) appends;
};

static int append_all(struct intake *intake)
{
    struct jup_local *local = intake->errand->local;
    size_t done;

    pthread_mutex_lock(&local->write_lock);
    int rc =
        jup_shard_add(intake->shard, intake->appends.items, intake->appends.count, false, &done);

    for (size_t i = 0; i < done; i++) {
        const struct jup_record *record = &intake->appends.items[i].record;

        local->last_serial = record->serial;
        if (jup_record_is_update(record))
            local->updated_ns = JUP_MAX(local->updated_ns, record->time_ns);
    }
    pthread_mutex_unlock(&local->write_lock);
    intake->errand->tally->records += done;
    return rc;
}

static int take_table(void *context, const struct jup_segment *segment,
                      const struct jup_manifest *manifest, const struct jup_contents *contents)
{
    struct intake *intake = context;
    struct jup_errand *errand = intake->errand;
    int rc = 0;

    intake->appends.count = 0;
    for (size_t i = 0; !rc && i < contents->objects.count; i++) {
        const struct jup_object *object = &contents->objects.items[i];
        struct jup_append append = {object->record, "", object->record.serial,
                                    object->record.time_ns};

        if (jup_record_is_bulk(&object->record))
            append.record.flags |= JUP_RECORD_HOLLOW;
        else
            append.body = contents->inner.data + object->offset;
        if (append.serial > errand->local->last_serial)
            rc = jup_array_push(&intake->appends, append);
    }
    errand->tally->bytes += segment->table_size;
    errand->tally->segments += manifest->items.count > 0;
    if (!rc)
        rc = append_all(intake);
    return rc ? rc : jup_errand_tell(errand);
}

static int take_tables(struct jup_errand *errand)
{
    struct jup_local *local = errand->local;
    const jup_segments *segments = &errand->draft.segments;
    struct intake intake = {.errand = errand, .shard = local->roster->catalog};
    struct jup_table_walk walk = {
        .each = take_table,
        .context = &intake,
        .unseals = true,
        .lost = errand->options.flags & JUP_CLOUD_ACCEPT_LOSS ? &errand->tally->lost : NULL,
    };
    size_t first =
        jup_segments_seek(segments, JUP_MAX(local->last_serial, errand->accord.level_serial) + 1);

    errand->tally->bytes = errand->tally->total_bytes = 0;
    for (size_t i = first; i < segments->count; i++)
        errand->tally->total_bytes += segments->items[i].table_size;
    int rc = jup_vault_walk(errand->vault, segments->items + first, segments->count - first, &walk);

    free(intake.appends.items);
    return rc ? rc : jup_local_sync(local);
}

int jup_errand_refresh(struct jup_errand *errand, bool *is_newer)
{
    uint64_t known = errand->tier->super.generation;
    enum jup_counterpart counterpart = JUP_COUNTERPART_SAME;
    int rc = errand->accord.role == JUP_CLOUD_OUSTED
                 ? 0
                 : jup_vault_compare_known(errand->vault, &errand->tier->super, &errand->draft,
                                           &counterpart);

    if (counterpart == JUP_COUNTERPART_FORK)
        rc = jup_fail(JUP_ECONFLICT,
                      "%s has been rolled back and written to again, so this copy has records that "
                      "the bucket lacks; restore into a new directory",
                      errand->accord.url);
    if (!rc)
        rc = jup_vault_get_newer(errand->vault, known, &errand->draft, NULL);
    *is_newer = !rc && errand->draft.generation != known;
    return *is_newer ? jup_errand_save(errand, true) : rc;
}

struct stock {
    struct jup_errand *errand;
    struct jup_serials serials; /* of all that the bucket has */
};

static int take_stock(void *context, const struct jup_segment *segment,
                      const struct jup_manifest *manifest, const struct jup_contents *contents)
{
    struct stock *stock = context;
    int rc = 0;

    (void)segment, (void)manifest;
    for (size_t i = 0; !rc && i < contents->objects.count; i++)
        rc = jup_serials_add(&stock->serials, contents->objects.items[i].record.serial);
    return rc ? rc : jup_errand_tell(stock->errand);
}

static bool is_cleaned(void *stock, uint64_t serial)
{
    return !jup_serials_has(&((const struct stock *)stock)->serials, serial);
}

static int find_cleaned(struct stock *stock, bool *found)
{
    struct jup_local *local = stock->errand->local;
    struct jup_stream stream;
    struct jup_copy copy;
    int rc = jup_stream_open(&stream, local, 0, local->last_serial);

    *found = false;
    while (!rc && !*found && !(rc = jup_stream_next(&stream, &copy)) && copy.shard)
        *found = copy.record.type == JUP_RECORD_BLOCK && is_cleaned(stock, copy.record.serial);
    jup_stream_close(&stream);
    return rc;
}

/* For rule 1: a log that was filled from older superblocks has blocks that were cleaned since. */
static int drop_cleaned(struct jup_errand *errand)
{
    const jup_segments *segments = &errand->draft.segments;
    struct stock stock = {.errand = errand};
    struct jup_cull cull = {.concerns = is_cleaned, .context = &stock};
    struct jup_table_walk walk = {
        .each = take_stock,
        .context = &stock,
        .unseals = true,
        .lost = errand->options.flags & JUP_CLOUD_ACCEPT_LOSS ? &(uint64_t){0} : NULL,
    };
    bool found = false;
    int rc = jup_vault_walk(errand->vault, segments->items, segments->count, &walk);

    if (!rc && !(rc = find_cleaned(&stock, &found)) && found &&
        !(rc = jup_errand_collect(errand, &cull)))
        rc = find_cleaned(&stock, &found);
    jup_serials_free(&stock.serials);
    return rc || !found ? rc
                        : jup_fail(JUP_ECONFLICT,
                                   "%s has blocks in use that the bucket no longer has; restore "
                                   "into a new directory",
                                   errand->local->config.directory);
}

/* The store that wrote to the bucket may have given out serials that it never uploaded. */
static int become_writer(struct jup_errand *errand)
{
    struct jup_local *local = errand->local;
    struct jup_shard *shard = local->roster->catalog;
    struct jup_accord *accord = &errand->accord;
    int rc = jup_local_seal(local, shard, jup_address_extent(jup_log_end(shard->log)));

    if (rc || (rc = jup_shard_save(shard)))
        return rc;
    accord->role = JUP_CLOUD_WRITER;
    accord->level_serial = accord->serial_floor = jup_serial_past_loss(errand->draft.serial);
    pthread_mutex_lock(&local->write_lock);
    if (!(rc = jup_errand_save(errand, false)))
        local->last_serial = local->durable_serial = accord->serial_floor;
    pthread_mutex_unlock(&local->write_lock);
    return rc;
}

/* A table that is missing may have been repacked since the superblock was read. */
int jup_errand_follow(struct jup_errand *errand)
{
    struct jup_failure failure = {0};
    bool is_newer, is_fresh = errand->local->last_serial == 0;
    int rc = jup_errand_refresh(errand, &is_newer);

    if (!rc && errand->local->last_serial > errand->draft.serial)
        return jup_fail(JUP_ECORRUPT,
                        "%s has lost the end of its log; restore into a new directory",
                        errand->local->config.directory);
    while (!rc && (rc = jup_failure_keep(&failure, take_tables(errand))) == JUP_ECORRUPT) {
        if (jup_errand_refresh(errand, &is_newer) || !is_newer)
            return jup_fail(rc, "%s; 'jupiter cloud restore --accept-loss' goes on without it",
                            failure.message);
        failure.code = rc = 0;
        is_fresh = false;
    }
    if (rc)
        return rc;
    if (errand->tally->lost)
        jup_local_note_loss(errand->local, JUP_LOSS_HURT);
    errand->accord.level_serial = errand->draft.serial;
    errand->accord.synced_ns = jup_clock_wall_ns();
    if (errand->accord.role != JUP_CLOUD_RESTORING || (!is_fresh && (rc = drop_cleaned(errand))))
        return rc;
    return become_writer(errand);
}
