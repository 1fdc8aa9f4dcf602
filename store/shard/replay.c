#include "store/shard/replay.h"

#include "store/shard/indexer.h"

/* These bound the replay after a crash, whatever the size of the log. */
#define CHECKPOINT_RECORDS (UINT64_C(1) << 20)
#define CHECKPOINT_BYTES (4 * JUP_GIB)

static uint64_t extents_covered(struct jup_shard *shard)
{
    return jup_extent_cache_count(jup_log_extents(shard->log),
                                  jup_address_extent(shard->covered.address));
}

void jup_replay_lock(struct jup_shard *shard)
{
    jup_mutex_lock(&shard->change_lock);
    jup_mutex_lock(&shard->index_lock);
}

void jup_replay_unlock(struct jup_shard *shard)
{
    jup_mutex_unlock(&shard->index_lock);
    jup_mutex_unlock(&shard->change_lock);
}

int jup_replay_lock_to_read(struct jup_shard *shard)
{
    jup_mutex_lock(&shard->index_lock);
    if (shard->index)
        return 0;
    jup_mutex_unlock(&shard->index_lock);
    jup_replay_lock(shard);
    int rc = shard->index ? 0 : jup_replay_catch_up(shard);

    jup_mutex_unlock(&shard->change_lock);
    return rc;
}

int jup_replay_checkpoint(struct jup_shard *shard, struct jup_mutex *lock)
{
    const struct jup_record *covered = &shard->covered;
    const struct jup_totals *totals = &shard->totals;
    const uint64_t fields[] = {
        covered->address,
        covered->serial,
        (uint64_t)covered->time_ns,
        jup_record_body_size(covered),
        extents_covered(shard),
        totals->blocks,
        totals->block_bytes,
        totals->stored_bytes,
        totals->pins,
        totals->names,
        (uint64_t)totals->named_ns,
        totals->records,
        shard->covered_rank,
        totals->grown,
        totals->has_limits,
        (uint64_t)totals->updated_ns,
        totals->evicted_extent,
        totals->evicted_bytes,
    };
    struct jup_buffer note = {0};

    jup_buffer_add_score(&note, &covered->key);
    for (size_t i = 0; i < JUP_COUNT(fields); i++)
        jup_buffer_add_int(&note, 8, fields[i]);
    int rc = jup_buffer_status(&note);

    if (!rc)
        rc = jup_log_finish_recovery(shard->log);

    /* An index must never name a record that a crash could still take away. */
    if (!rc)
        rc = jup_log_sync(shard->log);
    if (!rc)
        rc = jup_index_checkpoint(shard->index, lock, note.data, note.size);
    shard->unsaved_records = shard->unsaved_bytes = 0;
    shard->saved = rc == 0;
    jup_buffer_free(&note);
    return rc;
}

void jup_replay_checkpoint_if_due(struct jup_shard *shard, struct jup_mutex *lock)
{
    if (shard->index_options.read_only || !shard->index_options.heap_path ||
        (shard->unsaved_records < CHECKPOINT_RECORDS && shard->unsaved_bytes < CHECKPOINT_BYTES))
        return;
    if (jup_replay_checkpoint(shard, lock))
        jup_notify(&shard->notifier, "cannot save the index: %s", jup_error_message());
}

void jup_replay_note_totals(struct jup_shard *shard)
{
    struct jup_totals *totals = &shard->totals;

    totals->evicted_bytes = JUP_MIN(totals->evicted_bytes, totals->stored_bytes);
    shard->resident_bytes = totals->stored_bytes - totals->evicted_bytes;
    shard->log_bytes = shard->resident_bytes + totals->blocks * (JUP_HEADER_SIZE + JUP_ROW_SIZE);
}

int jup_replay_load(struct jup_shard *shard, uint64_t *extent_count)
{
    struct jup_record *covered = &shard->covered;
    struct jup_totals *totals = &shard->totals;
    struct jup_buffer note = {0};
    int rc = jup_index_open(&shard->index_options, &shard->index, &note);
    struct jup_cursor cursor = jup_cursor_over(note.data, note.size);

    covered->key = jup_cursor_score(&cursor);
    covered->address = jup_cursor_int(&cursor, 8);
    covered->serial = jup_cursor_int(&cursor, 8);
    covered->time_ns = (int64_t)jup_cursor_int(&cursor, 8);
    covered->stored_size = (uint32_t)jup_cursor_int(&cursor, 8);
    *extent_count = jup_cursor_int(&cursor, 8);
    totals->blocks = jup_cursor_int(&cursor, 8);
    totals->block_bytes = jup_cursor_int(&cursor, 8);
    totals->stored_bytes = jup_cursor_int(&cursor, 8);
    totals->pins = jup_cursor_int(&cursor, 8);
    totals->names = jup_cursor_int(&cursor, 8);
    totals->named_ns = (int64_t)jup_cursor_int(&cursor, 8);
    totals->records = jup_cursor_int(&cursor, 8);
    shard->covered_rank = jup_cursor_int(&cursor, 8);
    totals->grown = jup_cursor_int(&cursor, 8);
    totals->has_limits = jup_cursor_int(&cursor, 8);
    totals->updated_ns = (int64_t)jup_cursor_int(&cursor, 8);
    totals->evicted_extent = cursor.left ? (uint32_t)jup_cursor_int(&cursor, 8) : 0;
    totals->evicted_bytes = cursor.left ? jup_cursor_int(&cursor, 8) : 0;
    jup_replay_note_totals(shard);
    jup_buffer_free(&note);
    if (!rc && cursor.failed)
        rc = jup_fail(JUP_ECORRUPT, "%s: the log position is malformed",
                      shard->index_options.heap_path);
    if (rc)
        *covered = (struct jup_record){0};
    shard->saved = rc == 0;
    return rc;
}

void jup_replay_invalidate_caches(struct jup_shard *shard)
{
    jup_name_cache_invalidate(&shard->tombstones);
    jup_name_cache_invalidate(&shard->gaps);
}

void jup_replay_report_possible_loss(struct jup_shard *shard)
{
    if (!jup_log_is_unused(shard->log))
        jup_trust_note(shard->trust, JUP_LOSS_POSSIBLE, 0);
}

void jup_replay_discard(struct jup_shard *shard)
{
    jup_notify(&shard->notifier, "%s; rebuilding the index from the log", jup_error_message());
    jup_index_close(shard->index);
    shard->index = NULL;
}

void jup_replay_validate(struct jup_shard *shard, uint64_t extent_count)
{
    const struct jup_record *covered = &shard->covered;
    uint32_t number = jup_address_extent(covered->address);
    struct jup_record found;

    if (!shard->index || !covered->serial)
        return;

    /* If the extent is gone, keep the index: nothing else can tell what the extent held. */
    bool missing = jup_extent_cache_next(jup_log_extents(shard->log), number - 1) != number;
    int rc = missing ? JUP_EABSENT : jup_log_read_header(shard->log, covered->address, &found);
    bool anchored = rc == JUP_EABSENT ||
                    (!rc && found.serial == covered->serial && found.time_ns == covered->time_ns &&
                     jup_score_equal(&found.key, &covered->key));

    shard->has_lost_end = !anchored;
    if (!anchored || extents_covered(shard) > extent_count) {
        jup_error_format(0, "%s: the index does not match the log", shard->index_options.heap_path);
        jup_replay_discard(shard);
    }
}

int jup_replay_extent(struct jup_shard *shard, uint32_t number, jup_records *records)
{
    bool resumes = number == jup_address_extent(shard->covered.address);
    int rc = jup_log_list(
        shard->log, jup_address(number, resumes ? jup_record_end(&shard->covered) : 0), records);

    if (rc == JUP_ECORRUPT) {
        jup_notify(&shard->notifier, "%s; run 'jupiter check'", jup_error_message());
        return 0;
    }
    for (size_t i = 0; !rc && i < records->count; i++)
        rc = jup_indexer_add(shard, &records->items[i]);
    if (!rc)
        jup_replay_checkpoint_if_due(shard, NULL);
    return rc;
}

int jup_replay_tail(struct jup_shard *shard)
{
    struct jup_extent_cache *extents = jup_log_extents(shard->log);
    uint32_t first = jup_address_extent(shard->covered.address);
    jup_records records = {0};
    int rc = 0;

    /*
     * Stop at the extent being written: it may grow after it is listed, and going on to a later
     * extent would skip the new records.
     */
    uint32_t last = jup_address_extent(jup_log_end(shard->log));

    for (uint32_t number = jup_extent_cache_next(extents, first ? first - 1 : 0);
         !rc && number && number <= last; number = jup_extent_cache_next(extents, number))
        rc = jup_replay_extent(shard, number, &records);
    free(records.items);
    return rc;
}

/* The checkpoints on the way let the next open carry on with a rebuild that was interrupted. */
static int rebuild(struct jup_shard *shard)
{
    jup_replay_report_possible_loss(shard);
    shard->covered = (struct jup_record){0};
    shard->totals = (struct jup_totals){0};
    jup_replay_note_totals(shard);
    jup_replay_invalidate_caches(shard);
    shard->saved = false;
    int rc = jup_index_create(&shard->index_options, &shard->index);

    if (!rc)
        rc = jup_replay_tail(shard);
    if (rc) {
        jup_index_close(shard->index);
        shard->index = NULL;
        return rc;
    }
    shard->unsaved_records = CHECKPOINT_RECORDS;
    jup_replay_checkpoint_if_due(shard, NULL);
    return 0;
}

int jup_replay_catch_up(struct jup_shard *shard)
{
    if (shard->index && jup_replay_tail(shard))
        jup_replay_discard(shard);
    return shard->index ? 0 : rebuild(shard);
}
