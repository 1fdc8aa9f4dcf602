/* Deciding whether a write may skip a block whose only copy is in the bucket. */
#include "store/base/system.h"
#include "store/cloud/tier/job.h"
#include "store/shard/table_scan.h"

enum {
    VET_BLOCKS = 16,
    VET_REST_MS = 60000 /* after the bucket has failed to answer */
};

bool jup_tier_must_vet(struct jup_local *local, bool rereads)
{
    return local->tier.role == JUP_CLOUD_WRITER &&
           (rereads || local->tier.is_heir || jup_trust_knows(&local->trust, JUP_LOSS_DAMAGE));
}

int jup_tier_trusts(struct jup_local *local, const struct jup_copy *copy, enum jup_vetting vetting,
                    bool *trusts)
{
    struct jup_tier *tier = &local->tier;
    bool waived;
    int rc = jup_waiver_covers(copy->shard, &copy->record, &waived);

    pthread_mutex_lock(&tier->lock);
    *trusts = !rc && !waived && tier->role == JUP_CLOUD_WRITER &&
              !jup_serials_has(&tier->distrusted, copy->record.serial) &&
              (vetting == JUP_VETTING_DONE ||
               (vetting == JUP_VETTING_NONE && !jup_tier_must_vet(local, false)));
    pthread_mutex_unlock(&tier->lock);
    return rc;
}

static int wait_while_heir(void *tier, const struct jup_cloud_tally *tally)
{
    (void)tally;
    return ((struct jup_tier *)tier)->is_heir ? 0 : JUP_ECANCELED;
}

/* The store that it was restored from may have gone on, and cleaned away what is hollow here. */
static bool confirm_heir(struct jup_local *local)
{
    struct jup_errand errand;
    struct jup_cloud_options options = {.progress = wait_while_heir, .context = &local->tier};

    if (!jup_errand_begin(&errand, local, &options, &(struct jup_cloud_tally){0})) {
        if (local->tier.is_heir && !jup_errand_connect(&errand))
            (void)jup_errand_note_outcome(&errand, jup_head_check(&errand));
        jup_errand_end(&errand);
    }
    return !local->tier.is_heir;
}

/* The reads are made for what they leave in `distrusted`. */
static int read_back(struct jup_local *local, const struct jup_write *writes, size_t count,
                     bool *is_answered)
{
    struct jup_read reads[VET_BLOCKS];
    struct jup_buffer room = {0};
    int rc = jup_buffer_reset(&room, JUP_MIN(count, VET_BLOCKS) * JUP_BLOCK_MAX);

    for (size_t start = 0; !rc && *is_answered && start < count; start += VET_BLOCKS) {
        size_t size = JUP_MIN(count - start, VET_BLOCKS);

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
                 bool rereads, enum jup_vetting *vetting)
{
    struct jup_tier *tier = &local->tier;
    int rc = 0;

    *vetting = JUP_VETTING_FAILED;
    if (jup_clock_steady_ms() < tier->vetting_due_ms)
        return 0;
    bool is_answered = !tier->is_heir || confirm_heir(local);
    bool reads = is_answered && jup_tier_must_vet(local, rereads);

    if (reads)
        rc = read_back(local, writes, count, &is_answered);
    if (is_answered)
        *vetting = reads ? JUP_VETTING_DONE : JUP_VETTING_NONE;
    else
        tier->vetting_due_ms = jup_clock_steady_ms() + VET_REST_MS;
    return rc;
}
