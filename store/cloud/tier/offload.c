/* Deciding whether a write may skip a block whose only copy is in the bucket. */
#include "store/base/system.h"
#include "store/cloud/tier/job.h"
#include "store/shard/table_scan.h"

enum {
    READ_BACK_BLOCKS = 16,
    READ_BACK_PAUSE_MS = 60000 /* after the bucket has failed to answer */
};

bool jup_tier_must_vet(struct jup_local *local, bool rereads)
{
    return local->tier.role == JUP_CLOUD_WRITER &&
           (rereads || local->tier.is_unconfirmed ||
            jup_trust_knows(&local->trust, JUP_LOSS_DAMAGE));
}

int jup_tier_trusts(struct jup_local *local, const struct jup_copy *copy,
                    enum jup_readback readback, bool *trusts)
{
    struct jup_tier *tier = &local->tier;
    bool waived;
    int rc = jup_waiver_covers(copy->shard, &copy->record, &waived);

    pthread_mutex_lock(&tier->lock);
    *trusts = !rc && !waived && tier->role == JUP_CLOUD_WRITER &&
              !jup_serials_has(&tier->distrusted, copy->record.serial) &&
              (readback == JUP_READBACK_DONE ||
               (readback == JUP_READBACK_NONE && !jup_tier_must_vet(local, false)));
    pthread_mutex_unlock(&tier->lock);
    return rc;
}

static int wait_while_unconfirmed(void *tier, const struct jup_cloud_tally *tally)
{
    (void)tally;
    return ((struct jup_tier *)tier)->is_unconfirmed ? 0 : JUP_ECANCELED;
}

/* The store that it was restored from may have gone on, and cleaned away what is hollow here. */
static bool confirm_writer(struct jup_local *local)
{
    struct jup_job job;
    struct jup_cloud_options options = {.progress = wait_while_unconfirmed,
                                        .context = &local->tier};

    if (!jup_job_begin(&job, local, &options, &(struct jup_cloud_tally){0})) {
        if (local->tier.is_unconfirmed && !jup_job_connect(&job))
            (void)jup_job_note_outcome(&job, jup_job_check_rivals(&job));
        jup_job_end(&job);
    }
    return !local->tier.is_unconfirmed;
}

/* The reads are made for what they leave in `distrusted`. */
static int read_back(struct jup_local *local, const struct jup_write *writes, size_t count,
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
        (void)jup_local_read_quietly(&local->store, reads, size, true);
        for (size_t i = 0; i < size; i++)
            *is_answered &= reads[i].status == 0 || reads[i].status == JUP_EABSENT ||
                            reads[i].status == JUP_ECORRUPT;
    }
    jup_buffer_free(&room);
    return rc;
}

int jup_tier_vet(struct jup_local *local, const struct jup_write *writes, size_t count,
                 bool rereads, enum jup_readback *readback)
{
    struct jup_tier *tier = &local->tier;
    int rc = 0;

    *readback = JUP_READBACK_FAILED;
    if (jup_clock_steady_ms() < tier->readback_due_ms)
        return 0;
    bool is_answered = !tier->is_unconfirmed || confirm_writer(local);
    bool reads = is_answered && jup_tier_must_vet(local, rereads);

    if (reads)
        rc = read_back(local, writes, count, &is_answered);
    if (is_answered)
        *readback = reads ? JUP_READBACK_DONE : JUP_READBACK_NONE;
    else
        tier->readback_due_ms = jup_clock_steady_ms() + READ_BACK_PAUSE_MS;
    return rc;
}
