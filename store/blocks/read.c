#include "store/blocks/read.h"

#include <inttypes.h>

#include "store/base/hash.h"
#include "store/base/system.h"
#include "store/blocks/lookup.h"
#include "store/home/loss.h"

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

/* The slow path, for a block whose newest copy failed: tries each copy, and says what is wrong. */
static int read_any_copy(struct jup_blocks *blocks, struct jup_scratch *scratch,
                         struct jup_read *read, int attempts)
{
    struct jup_failure failure = {0};
    int rc = jup_blocks_require(blocks, scratch, &read->score, NULL);

    for (size_t i = 0; !rc && i < scratch->copies.count; i++) {
        const struct jup_copy *copy = &scratch->copies.items[i];

        read->status = load_copy(scratch, copy, read);
        if (read->status == JUP_ETOOBIG)
            return JUP_ETOOBIG;

        /* The copy has been collected or evicted since it was looked up. */
        if (read->status == JUP_EABSENT && attempts-- > 0)
            return read_any_copy(blocks, scratch, read, attempts);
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
    return rc ? rc : jup_fail_unreadable(&read->score, jup_failure_raise(&failure));
}

int jup_blocks_read_log(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                        bool verifies)
{
    struct jup_failure failure = {0};
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&blocks->scratch_pool, &scratch);

    for (size_t i = 0; i < count; i++) {
        reads[i].status = rc ? rc : jup_blocks_require(blocks, scratch, &reads[i].score, NULL);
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
                jup_failure_keep(&failure, read_any_copy(blocks, scratch, &reads[i], 2));
    jup_scratch_return(&blocks->scratch_pool, scratch);
    return jup_failure_raise(&failure);
}

static int read_with_fallbacks(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                               bool verifies, bool only_own)
{
    int rc = jup_blocks_read_log(blocks, reads, count, verifies);

    for (struct jup_fallback *fallback = blocks->fallbacks; rc && fallback;
         fallback = fallback->next)
        if (fallback->is_own || !only_own)
            rc = fallback->fetch(fallback, reads, count, verifies, rc);
    return rc;
}

int jup_blocks_read_own(struct jup_blocks *blocks, struct jup_read *reads, size_t count,
                        bool verifies)
{
    return read_with_fallbacks(blocks, reads, count, verifies, true);
}

int jup_blocks_read(struct jup_blocks *blocks, struct jup_read *reads, size_t count, bool verifies)
{
    return read_with_fallbacks(blocks, reads, count, verifies, false);
}

int jup_blocks_serve(struct jup_blocks *blocks, struct jup_read *reads, size_t count, bool verifies,
                     bool only_own)
{
    struct jup_meter *meter = &blocks->meters[JUP_CALL_READ];
    int64_t started_ns = jup_clock_steady_ns();
    int rc = read_with_fallbacks(blocks, reads, count, verifies, only_own);
    size_t sound = 0, bytes = 0;

    for (size_t i = 0; i < count; i++) {
        if (reads[i].status == JUP_ECORRUPT)
            jup_home_note_damaged_read(blocks->home);
        sound += reads[i].status == 0;
        bytes += reads[i].status ? 0 : reads[i].size;
    }
    jup_meter_count_blocks(meter, sound, bytes);
    return jup_meter_count_call(meter, started_ns, rc);
}
