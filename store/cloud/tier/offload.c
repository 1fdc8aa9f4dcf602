#include "store/cloud/tier/offload.h"

#include <inttypes.h>

#include "store/base/system.h"
#include "store/blocks/read.h"
#include "store/cloud/tier/evict.h"
#include "store/cloud/tier/rival.h"
#include "store/cloud/tier/sync.h"
#include "store/shard/waiver.h"

enum {
    TROUBLE_MS = 3000, /* for so long after a failure, writers do not wait for another attempt */
    READ_BACK_BLOCKS = 16,
    READ_BACK_PAUSE_MS = 60000 /* after the bucket has failed to answer */
};

static struct jup_tier *tier_of(struct jup_offload *offload)
{
    return JUP_CONTAINER(offload, struct jup_tier, offload);
}

/* Until a restored store has looked for rivals, the bucket may have passed to another store. */
static bool must_read_back(struct jup_offload *offload, bool rereads)
{
    struct jup_tier *tier = tier_of(offload);

    return tier->role == JUP_CLOUD_WRITER && (rereads || tier->is_unconfirmed ||
                                              jup_trust_knows(&tier->home->trust, JUP_LOSS_DAMAGE));
}

/*
 * A hollow copy is not trusted if its body has failed to come back, if a waiver covers it, or if it
 * had to be read back and was not.
 */
static int trusts_copy(struct jup_offload *offload, const struct jup_copy *copy,
                       enum jup_readback readback, bool *trusts)
{
    struct jup_tier *tier = tier_of(offload);
    bool waived;
    int rc = jup_waiver_covers(copy->shard, &copy->record, &waived);

    jup_mutex_lock(&tier->lock);
    *trusts = !rc && !waived && tier->role == JUP_CLOUD_WRITER &&
              !jup_serials_has(&tier->distrusted, copy->record.serial) &&
              (readback == JUP_READBACK_DONE ||
               (readback == JUP_READBACK_NONE && !must_read_back(offload, false)));
    jup_mutex_unlock(&tier->lock);
    return rc;
}

static int wait_while_unconfirmed(void *tier, const struct jup_cloud_tally *tally)
{
    (void)tally;
    return ((struct jup_tier *)tier)->is_unconfirmed ? 0 : JUP_ECANCELED;
}

/*
 * Looks for rivals. The store that this one was restored from may have gone on writing, and cleaned
 * away bodies that are hollow here.
 */
static bool confirm_writer(struct jup_tier *tier)
{
    struct jup_job job;
    struct jup_cloud_options options = {.progress = wait_while_unconfirmed, .context = tier};

    if (!jup_job_begin(&job, tier, &options, &(struct jup_cloud_tally){0})) {
        if (tier->is_unconfirmed && !jup_job_connect(&job))
            (void)jup_job_note_outcome(&job, jup_job_check_rivals(&job));
        jup_job_end(&job);
    }
    return !tier->is_unconfirmed;
}

/* Reads the blocks only so that those that fail are added to tier->distrusted. */
static int read_all(struct jup_tier *tier, const struct jup_write *writes, size_t count,
                    bool *is_answered)
{
    struct jup_read reads[READ_BACK_BLOCKS];
    struct jup_buffer room = {0};
    int rc = jup_buffer_reset(&room, JUP_MIN(count, READ_BACK_BLOCKS) * JUP_BLOCK_MAX);

    for (size_t start = 0; !rc && *is_answered && start < count; start += READ_BACK_BLOCKS) {
        size_t size = JUP_MIN(count - start, READ_BACK_BLOCKS);

        for (size_t i = 0; i < size; i++)
            reads[i] = (struct jup_read){.score = writes[start + i].score,
                                         .buffer = room.data + i * JUP_BLOCK_MAX,
                                         .capacity = JUP_BLOCK_MAX};
        (void)jup_blocks_read_own(tier->blocks, reads, size, true);
        for (size_t i = 0; i < size; i++)
            *is_answered &= reads[i].status == 0 || reads[i].status == JUP_EABSENT ||
                            reads[i].status == JUP_ECORRUPT;
    }
    jup_buffer_free(&room);
    return rc;
}

static int read_back(struct jup_offload *offload, const struct jup_write *writes, size_t count,
                     bool rereads, enum jup_readback *readback)
{
    struct jup_tier *tier = tier_of(offload);
    int rc = 0;

    *readback = JUP_READBACK_FAILED;
    if (jup_clock_steady_ms() < tier->readback_due_ms)
        return 0;
    bool is_answered = !tier->is_unconfirmed || confirm_writer(tier);
    bool reads = is_answered && must_read_back(offload, rereads);

    if (reads)
        rc = read_all(tier, writes, count, &is_answered);
    if (is_answered)
        *readback = reads ? JUP_READBACK_DONE : JUP_READBACK_NONE;
    else
        tier->readback_due_ms = jup_clock_steady_ms() + READ_BACK_PAUSE_MS;
    return rc;
}

static bool is_full(struct jup_offload *offload, uint64_t bytes)
{
    return jup_tier_is_full(tier_of(offload), bytes);
}

static int recent_trouble(struct jup_tier *tier)
{
    jup_mutex_lock(&tier->lock);
    int rc = tier->is_stalled && jup_clock_steady_ms() < tier->tried_ms + TROUBLE_MS
                 ? jup_failure_raise(&tier->trouble)
                 : 0;
    jup_mutex_unlock(&tier->lock);
    return rc;
}

/*
 * A running job may be making room already, so a writer waits for its turn only while the store is
 * full.
 */
struct wait {
    struct jup_tier *tier;
    uint64_t bytes;
    bool has_turn;
};

static int wait_while_full(void *context, const struct jup_cloud_tally *tally)
{
    const struct wait *wait = context;

    (void)tally;
    return wait->has_turn || jup_tier_is_full(wait->tier, wait->bytes) ? 0 : JUP_ECANCELED;
}

static int make_room(struct jup_offload *offload, uint64_t bytes, bool *stuck)
{
    struct jup_tier *tier = tier_of(offload);
    struct wait wait = {.tier = tier, .bytes = bytes};
    struct jup_cloud_options options = {.progress = wait_while_full, .context = &wait};
    struct jup_cloud_tally tally = {0};
    struct jup_job job;
    int rc = jup_job_begin(&job, tier, &options, &tally);

    if (!rc) {
        wait.has_turn = true;
        if (jup_tier_is_full(tier, bytes) && !(rc = recent_trouble(tier)))
            *stuck = !(rc = jup_job_sync(&job, JUP_PACE_URGENT)) && !tally.evicted_bytes;
        jup_job_end(&job);
    }
    if (!rc || (rc == JUP_ECANCELED && !wait.has_turn && !tier->stopping) ||
        !jup_tier_is_full(tier, bytes))
        return 0;
    return jup_fail(JUP_EFULL,
                    "the store is at its local limit of %" PRIu64 " MiB, and cannot make room: %s",
                    tier->limit_bytes / JUP_MIB, jup_error_message());
}

void jup_tier_init_offload(struct jup_offload *offload)
{
    *offload = (struct jup_offload){.must_read_back = must_read_back,
                                    .read_back = read_back,
                                    .trusts = trusts_copy,
                                    .is_full = is_full,
                                    .make_room = make_room};
}
