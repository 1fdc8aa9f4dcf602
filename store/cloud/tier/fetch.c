/* Turning to the bucket for blocks that are hollow here, or damaged. */
#include "store/base/hash.h"
#include "store/cloud/tier/job.h"

enum {
    SLICE = 128
};

/* A read that has failed here, and the copy in the bucket that is to be tried next. */
struct plea {
    struct jup_read *read;
    uint64_t serial; /* it falls with each try; 0 once there is none left */
    bool is_hollow;
};

struct recall {
    struct jup_local *local;
    struct jup_fetcher *fetcher;
    bool verifies;
    struct plea pleas[SLICE];
    size_t count;
    struct jup_failure failure; /* the bucket's first for a hollow record */
};

static int choose_copy(struct recall *recall, struct plea *plea)
{
    uint64_t tried = plea->serial;
    struct jup_desk *desk;
    int rc = jup_desk_borrow(recall->local, &desk);

    if (!rc)
        rc = jup_local_find(recall->local, desk, &plea->read->score, NULL);
    bool has_lost_header = !rc && tried == UINT64_MAX && !desk->copies.count && desk->damage.code;

    plea->serial = 0;
    plea->is_hollow = false;
    for (size_t i = 0; !rc && !plea->serial && i < desk->copies.count; i++) {
        if (desk->copies.items[i].record.serial < tried) {
            plea->serial = desk->copies.items[i].record.serial;
            plea->is_hollow = jup_record_is_hollow(&desk->copies.items[i].record);
        }
    }
    jup_desk_return(recall->local, desk);
    if (has_lost_header && jup_fetcher_search(recall->fetcher, &plea->read->score, &plea->serial))
        recall->count = 0; /* the others would only wait as long */
    return rc;
}

/* A follower does not learn of what is cleaned away, so for it that is no damage. */
static int judge_miss(struct recall *recall, const struct plea *plea, int status)
{
    struct jup_tier *tier = &recall->local->tier;

    if (status == JUP_ETOOBIG || status == JUP_ENOMEM ||
        (status == JUP_EABSENT && tier->role == JUP_CLOUD_FOLLOWER))
        return status;
    if (status != JUP_EABSENT && status != JUP_ECORRUPT)
        return JUP_EIO;
    jup_local_note_healed_loss(recall->local, JUP_LOSS_DAMAGE);
    pthread_mutex_lock(&tier->lock);
    int rc = jup_serials_add(&tier->distrusted, plea->serial);
    pthread_mutex_unlock(&tier->lock);
    return rc ? rc : JUP_ECORRUPT;
}

static void fetch_round(struct recall *recall)
{
    struct jup_read reads[SLICE];
    struct jup_want wants[SLICE];
    struct jup_write repairs[SLICE];
    struct jup_failure failure = {0};
    size_t repair_count = 0, left = 0;

    for (size_t i = 0; i < recall->count; i++) {
        reads[i] = *recall->pleas[i].read;
        wants[i] = (struct jup_want){recall->pleas[i].serial, &reads[i]};
    }
    jup_failure_keep(&failure, jup_fetcher_read(recall->fetcher, wants, recall->count));
    if (recall->verifies)
        jup_hash_verify(reads, recall->count);
    for (size_t i = 0; i < recall->count; i++) {
        struct plea plea = recall->pleas[i];

        if (reads[i].status && plea.is_hollow) {
            plea.read->status = judge_miss(recall, &plea, reads[i].status);
            jup_failure_keep(&recall->failure, jup_failure_raise(&failure));
        }
        if (reads[i].status == JUP_EABSENT || reads[i].status == JUP_ECORRUPT)
            recall->pleas[left++] = plea;
        if (reads[i].status)
            continue;
        *plea.read = reads[i];
        if (!plea.is_hollow && !jup_role_is_copy(recall->local->tier.role))
            repairs[repair_count++] =
                (struct jup_write){.data = reads[i].buffer, .size = reads[i].size};
    }
    recall->count = left;
    jup_hash_many(repairs, repair_count);
    jup_local_repair(recall->local, repairs, repair_count, "the cloud");
}

static int recall_slice(struct recall *recall)
{
    int rc = 0;

    while (!rc && recall->count) {
        size_t left = 0;

        for (size_t i = 0; !rc && i < recall->count; i++)
            if (!(rc = choose_copy(recall, &recall->pleas[i])) && recall->pleas[i].serial)
                recall->pleas[left++] = recall->pleas[i];
        recall->count = left;
        if (!rc && left)
            fetch_round(recall);
    }
    return rc;
}

int jup_tier_recall(struct jup_local *local, struct jup_read *reads, size_t count, bool verifies)
{
    struct recall recall = {.local = local, .verifies = verifies};
    struct jup_uplink *uplink = NULL;
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i++) {
        if (reads[i].status == JUP_ECORRUPT || reads[i].status == JUP_EIO)
            recall.pleas[recall.count++] = (struct plea){.read = &reads[i], .serial = UINT64_MAX};
        if (!recall.count || (recall.count < SLICE && i + 1 < count))
            continue;
        if (!(rc = jup_tier_uplink(local, &uplink))) {
            recall.fetcher = uplink->fetcher;
            rc = recall_slice(&recall);
        }
    }
    jup_failure_keep(&recall.failure, rc);
    for (struct jup_read *read = reads; read < reads + count; read++) {
        if (!read->status)
            continue;
        struct jup_read again = *read;

        /* Unless the bucket is to blame, the log is asked again, for its message. */
        if (jup_local_read_resident(local, &again, 1, true) == JUP_EIO && recall.failure.code)
            jup_error_format(0, "block %s cannot be read from the cloud: %s%s",
                             JUP_HEX(&read->score), recall.failure.message,
                             read->status == JUP_ECORRUPT ? "; run 'jupiter check'" : "");
        return read->status;
    }
    return 0;
}
