/* Finding blocks, and reading them verified. */
#include <inttypes.h>

#include "store/base/hash.h"
#include "store/base/system.h"
#include "store/local/parts.h"

static int find_in_set(const struct jup_shard_map *map, const struct jup_set *set,
                       struct jup_scratch *scratch, const struct jup_score *score)
{
    size_t number = jup_set_route(set, score);
    struct jup_shard *shard = map->shards.items[number];

    if (!shard->log) {
        jup_failure_keep(&scratch->damage, jup_shard_map_fail(map, number));
        return 0;
    }
    int rc = jup_shard_find(shard, JUP_KEYSPACE_BLOCKS,
                            shard->id ? JUP_KEYSPACE_BLOCKS : JUP_KEYSPACE_PINS, score,
                            &scratch->matches);

    scratch->met_damaged_header |= scratch->matches.damage.code == JUP_ECORRUPT;
    if (!rc && scratch->matches.damage.code)
        jup_failure_keep(&scratch->damage, jup_failure_raise(&scratch->matches.damage));
    for (size_t i = 0; !rc && i < scratch->matches.records.count; i++) {
        struct jup_copy copy = {scratch->matches.records.items[i], shard};

        if (copy.record.type == JUP_RECORD_BLOCK)
            rc = jup_array_push(&scratch->copies, copy);
        else
            scratch->met_pins = true;
    }
    return rc;
}

static int compare_newest_first(const void *a, const void *b)
{
    return JUP_COMPARE(((const struct jup_copy *)b)->record.serial,
                       ((const struct jup_copy *)a)->record.serial);
}

int jup_local_find(struct jup_local *local, struct jup_scratch *scratch,
                   const struct jup_score *score, struct jup_holder *holder)
{
    int rc;

    do {
        uint64_t sweeps = local->holds.sweeps;
        const struct jup_shard_map *map = local->map;

        scratch->copies.count = 0;
        scratch->damage.code = rc = 0;
        scratch->met_pins = scratch->met_damaged_header = false;
        for (size_t i = 0; !rc && i < map->sets.count; i++)
            rc = find_in_set(map, &map->sets.items[i], scratch, score);
        jup_array_sort(&scratch->copies, compare_newest_first);
        if (!rc)
            rc = jup_holds_take(&local->holds, holder, sweeps, &scratch->copies);
    } while (rc == JUP_HOLDS_AGAIN);
    return rc;
}

static int fail_unreadable(const struct jup_score *score, int code)
{
    if (code == JUP_ENOMEM)
        return code;
    return jup_fail(code, "block %s cannot be read: %s; run 'jupiter check'", JUP_HEX(score),
                    jup_error_message());
}

int jup_local_require(struct jup_local *local, struct jup_scratch *scratch,
                      const struct jup_score *score, struct jup_holder *holder)
{
    int rc = jup_local_find(local, scratch, score, holder);

    if (rc || scratch->copies.count)
        return rc;
    if (scratch->damage.code)
        return fail_unreadable(score, jup_failure_raise(&scratch->damage));
    return jup_fail(JUP_EABSENT, "block %s is not in the store", JUP_HEX(score));
}

static int load_copy(struct jup_scratch *scratch, const struct jup_copy *copy,
                     struct jup_read *read)
{
    read->size = copy->record.raw_size;
    if (read->size > read->capacity)
        return jup_fail(JUP_ETOOBIG, "block %s has %zu bytes, not the %zu or fewer expected",
                        JUP_HEX(&read->score), read->size, read->capacity);
    if (jup_record_is_hollow(&copy->record))
        return jup_fail(JUP_EIO, "it is only in the cloud, which 'jupiter cloud init' links to");
    return jup_log_read_body(copy->shard->log, &scratch->coder, &copy->record, read->buffer);
}

/* The slow way, for a block whose newest copy failed: try each, and say what is wrong. */
static int read_any_copy(struct jup_local *local, struct jup_scratch *scratch,
                         struct jup_read *read, int attempts)
{
    struct jup_failure failure = {0};
    int rc = jup_local_require(local, scratch, &read->score, NULL);

    for (size_t i = 0; !rc && i < scratch->copies.count; i++) {
        const struct jup_copy *copy = &scratch->copies.items[i];

        read->status = load_copy(scratch, copy, read);
        if (read->status == JUP_ETOOBIG)
            return JUP_ETOOBIG;

        /* It has been collected or evicted since it was looked up. */
        if (read->status == JUP_EABSENT && attempts-- > 0)
            return read_any_copy(local, scratch, read, attempts);
        if (jup_failure_keep(&failure, read->status))
            continue;
        jup_hash_verify(read, 1);
        if (read->status == 0)
            return 0;
        jup_failure_keep(&failure,
                         jup_fail(JUP_ECORRUPT,
                                  "%s/%06" PRIu32 ": the record at offset %" PRIu32 " is damaged",
                                  copy->shard->data, jup_address_extent(copy->record.address),
                                  jup_record_offset(&copy->record)));
    }
    return rc ? rc : fail_unreadable(&read->score, jup_failure_raise(&failure));
}

int jup_local_read_resident(struct jup_local *local, struct jup_read *reads, size_t count,
                            bool verifies)
{
    struct jup_failure failure = {0};
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(local, &scratch);

    for (size_t i = 0; i < count; i++) {
        reads[i].status = rc ? rc : jup_local_require(local, scratch, &reads[i].score, NULL);
        if (reads[i].status == 0)
            reads[i].status = load_copy(scratch, scratch->copies.items, &reads[i]);
    }
    if (rc)
        return rc;
    if (verifies)
        jup_hash_verify(reads, count);
    for (size_t i = 0; i < count; i++)
        if (reads[i].status)
            reads[i].status =
                jup_failure_keep(&failure, read_any_copy(local, scratch, &reads[i], 2));
    jup_scratch_return(local, scratch);
    return jup_failure_raise(&failure);
}

int jup_local_read_quietly(struct jup_store *store, struct jup_read *reads, size_t count,
                           bool verifies)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_local_read_resident(local, reads, count, verifies);

    return rc && local->tier.role ? jup_tier_fetch(local, reads, count, verifies) : rc;
}

static int read_and_count(struct jup_store *store, struct jup_read *reads, size_t count,
                          bool verifies, bool asks_peers)
{
    struct jup_meter *meter = &jup_local_of(store)->meters[JUP_CALL_READ];
    int64_t started_ns = jup_clock_steady_ns();
    int rc = asks_peers ? jup_local_read_or_fetch(jup_local_of(store), reads, count, verifies)
                        : jup_local_read_quietly(store, reads, count, verifies);
    size_t blocks = 0, bytes = 0;

    for (size_t i = 0; i < count; i++) {
        if (reads[i].status == JUP_ECORRUPT)
            jup_local_note_damaged_read(jup_local_of(store));
        blocks += reads[i].status == 0;
        bytes += reads[i].status ? 0 : reads[i].size;
    }
    jup_meter_count_blocks(meter, blocks, bytes);
    return jup_meter_count_call(meter, started_ns, rc);
}

int jup_local_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    return read_and_count(store, reads, count, true, true);
}

int jup_local_read_unverified(struct jup_store *store, struct jup_read *reads, size_t count)
{
    return read_and_count(store, reads, count, false, true);
}

int jup_local_read_own(struct jup_store *store, struct jup_read *reads, size_t count, bool verifies)
{
    return read_and_count(store, reads, count, verifies, false);
}

bool jup_local_needs_remote(struct jup_store *store, const struct jup_read *reads, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_scratch *scratch;
    bool needs = false;

    if ((!local->tier.role && !local->members.peer_count) || jup_scratch_borrow(local, &scratch))
        return false;
    for (size_t i = 0;
         !needs && i < count && !jup_local_find(local, scratch, &reads[i].score, NULL); i++)
        needs = scratch->copies.count ? jup_record_is_hollow(&scratch->copies.items->record)
                                      : local->members.peer_count > 0;
    jup_scratch_return(local, scratch);
    return needs;
}

int jup_local_has_own(struct jup_local *local, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count, bool *present)
{
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(local, &scratch);

    for (size_t i = 0; !rc && i < count; i++) {
        rc = jup_local_find(local, scratch, &scores[i], holder);
        present[i] = !rc && scratch->copies.count;
        if (!rc && !present[i] && scratch->damage.code != JUP_ECORRUPT)
            rc = jup_failure_raise(&scratch->damage);
    }
    jup_scratch_return(local, scratch);
    return rc;
}
