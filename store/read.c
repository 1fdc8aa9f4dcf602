/* Finding blocks, and reading them verified. */
#include <inttypes.h>

#include "store/base/hash.h"
#include "store/base/system.h"
#include "store/state.h"

int jup_local_find(struct jup_local *local, struct jup_desk *desk, const struct jup_score *score)
{
    return jup_shard_find(&local->shard, JUP_TREE_BLOCKS, JUP_TREE_PINS, score, &desk->matches);
}

static const struct jup_record *newest_copy(const struct jup_matches *matches)
{
    for (size_t i = 0; i < matches->records.count; i++)
        if (matches->records.items[i].type == JUP_RECORD_BLOCK)
            return &matches->records.items[i];
    return NULL;
}

static int fail_unreadable(const struct jup_score *score, int code)
{
    if (code == JUP_ENOMEM)
        return code;
    return jup_fail(code, "block %s cannot be read: %s; run 'jupiter check'", JUP_HEX(score),
                    jup_error_message());
}

int jup_local_require(struct jup_local *local, struct jup_desk *desk, const struct jup_score *score)
{
    int rc = jup_local_find(local, desk, score);

    if (rc || newest_copy(&desk->matches))
        return rc;
    if (desk->matches.damage.code)
        return fail_unreadable(score, jup_failure_raise(&desk->matches.damage));
    return jup_fail(JUP_EABSENT, "block %s is not in the store", JUP_HEX(score));
}

static int load_copy(struct jup_local *local, struct jup_desk *desk, const struct jup_record *copy,
                     struct jup_read *read)
{
    read->size = copy->raw_size;
    if (read->size > read->capacity)
        return jup_fail(JUP_ETOOBIG, "block %s has %zu bytes, not the %zu or fewer expected",
                        JUP_HEX(&read->score), read->size, read->capacity);
    return jup_log_read_body(local->shard.log, &desk->coder, copy, read->buffer);
}

/* The slow way, for a block whose newest copy failed: try each, and say what is wrong. */
static int read_any_copy(struct jup_local *local, struct jup_desk *desk, struct jup_read *read)
{
    struct jup_failure failure = {0};
    int rc = jup_local_require(local, desk, &read->score);

    for (size_t i = 0; !rc && i < desk->matches.records.count; i++) {
        const struct jup_record *copy = &desk->matches.records.items[i];

        if (copy->type != JUP_RECORD_BLOCK)
            continue;
        read->status = load_copy(local, desk, copy, read);
        if (read->status == JUP_ETOOBIG)
            return JUP_ETOOBIG;
        if (jup_failure_keep(&failure, read->status))
            continue;
        jup_hash_verify(read, 1);
        if (read->status == 0)
            return 0;
        jup_failure_keep(&failure,
                         jup_fail(JUP_ECORRUPT,
                                  "%s/%06" PRIu32 ": the record at offset %" PRIu32 " is damaged",
                                  local->config.data, jup_address_extent(copy->address),
                                  jup_record_offset(copy)));
    }
    return rc ? rc : fail_unreadable(&read->score, jup_failure_raise(&failure));
}

static int read_blocks(struct jup_store *store, struct jup_read *reads, size_t count, bool verifies)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_failure failure = {0};
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    for (size_t i = 0; i < count; i++) {
        reads[i].status = rc ? rc : jup_local_require(local, desk, &reads[i].score);
        if (reads[i].status == 0)
            reads[i].status = load_copy(local, desk, newest_copy(&desk->matches), &reads[i]);
    }
    if (rc)
        return rc;
    if (verifies)
        jup_hash_verify(reads, count);
    for (size_t i = 0; i < count; i++)
        if (reads[i].status)
            reads[i].status = jup_failure_keep(&failure, read_any_copy(local, desk, &reads[i]));
    jup_desk_return(local, desk);
    for (size_t i = 0; failure.code && i < count; i++)
        if (reads[i].status == JUP_ECORRUPT)
            jup_local_note_damage(local);
    return jup_failure_raise(&failure);
}

static int read_and_count(struct jup_store *store, struct jup_read *reads, size_t count,
                          bool verifies)
{
    struct jup_meter *meter = &jup_local_of(store)->meters[JUP_CALL_READ];
    int64_t started_ns = jup_clock_steady_ns();
    int rc = read_blocks(store, reads, count, verifies);
    size_t blocks = 0, bytes = 0;

    for (size_t i = 0; i < count; i++) {
        blocks += reads[i].status == 0;
        bytes += reads[i].status ? 0 : reads[i].size;
    }
    jup_meter_count_blocks(meter, blocks, bytes);
    return jup_meter_count_call(meter, started_ns, rc);
}

int jup_local_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    return read_and_count(store, reads, count, true);
}

int jup_local_read_unverified(struct jup_store *store, struct jup_read *reads, size_t count)
{
    return read_and_count(store, reads, count, false);
}

int jup_local_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                  bool *present)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    for (size_t i = 0; !rc && i < count; i++) {
        rc = jup_local_find(local, desk, &scores[i]);
        present[i] = !rc && newest_copy(&desk->matches);
        if (!rc && !present[i] && desk->matches.damage.code != JUP_ECORRUPT)
            rc = jup_failure_raise(&desk->matches.damage);
    }
    jup_desk_return(local, desk);
    return rc;
}

static int score_of_serial(struct jup_local *local, struct jup_desk *desk,
                           struct jup_block_info *info)
{
    struct jup_record record;
    int rc = jup_log_find_serial(local->shard.log, info->serial, &record);

    if (rc)
        return rc;
    info->score = record.key;
    return record.type == JUP_RECORD_NAME
               ? jup_local_name_target(local, desk, &record, &info->score)
               : 0;
}

static int describe(struct jup_local *local, struct jup_desk *desk, struct jup_block_info *info)
{
    int rc = info->serial ? score_of_serial(local, desk, info) : 0;

    if (!rc)
        rc = jup_local_require(local, desk, &info->score);

    /* A record that the disk failed to read may be the pin, or the oldest copy. */
    if (!rc && desk->matches.damage.code && desk->matches.damage.code != JUP_ECORRUPT)
        rc = fail_unreadable(&info->score, jup_failure_raise(&desk->matches.damage));
    info->pinned = false;

    /* The oldest copy comes last. Its serial stays the block's, even once it has been healed. */
    for (size_t i = 0; !rc && i < desk->matches.records.count; i++) {
        const struct jup_record *record = &desk->matches.records.items[i];

        info->pinned |= record->type == JUP_RECORD_PIN || record->flags & JUP_RECORD_PINNED;
        if (record->type == JUP_RECORD_BLOCK) {
            info->serial = record->serial;
            info->time_ns = record->time_ns;
            info->size = record->raw_size;
        }
    }
    return rc;
}

int jup_local_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_verdict verdict = {0};
    struct jup_desk *desk;
    int rc = jup_desk_borrow(local, &desk);

    for (size_t i = 0; i < count; i++)
        infos[i].status = jup_verdict_keep(&verdict, i, rc ? rc : describe(local, desk, &infos[i]));
    jup_desk_return(local, desk);

    /* A serial that a crash could give to another block must not get out. */
    for (size_t i = 0; i < count; i++)
        if (infos[i].status == 0 && infos[i].serial > jup_log_durable_serial(local->shard.log))
            infos[i].status = jup_verdict_keep(&verdict, i, jup_log_sync(local->shard.log));
    return jup_failure_raise(&verdict.failure);
}
