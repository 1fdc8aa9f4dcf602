#include "store/cloud/tier/fetch.h"

#include "store/base/hash.h"
#include "store/blocks/lookup.h"
#include "store/blocks/read.h"
#include "store/blocks/repair.h"
#include "store/cloud/bucket/fetcher.h"
#include "store/cloud/tier/connection.h"
#include "store/home/loss.h"

enum {
    SLICE = 128
};

/* A read that has failed here, and the copy in the bucket that is to be tried next. */
struct request {
    struct jup_read *read;
    uint64_t serial; /* of that copy; it falls with each try, and is 0 once none is left */
    bool is_hollow;
};

struct fetch {
    struct jup_tier *tier;
    struct jup_fetcher *fetcher;
    bool verifies;
    struct request requests[SLICE];
    size_t count;
    struct jup_failure failure; /* the first failure to fetch a hollow record */
};

static int choose_copy(struct fetch *fetch, struct request *request)
{
    uint64_t tried = request->serial;
    struct jup_scratch *scratch;
    int rc = jup_scratch_borrow(&fetch->tier->blocks->scratch_pool, &scratch);

    if (!rc)
        rc = jup_blocks_find(fetch->tier->blocks, scratch, &request->read->score, NULL);
    bool has_lost_header =
        !rc && tried == UINT64_MAX && !scratch->copies.count && scratch->damage.code;

    request->serial = 0;
    request->is_hollow = false;
    for (size_t i = 0; !rc && !request->serial && i < scratch->copies.count; i++) {
        if (scratch->copies.items[i].record.serial < tried) {
            request->serial = scratch->copies.items[i].record.serial;
            request->is_hollow = jup_record_is_hollow(&scratch->copies.items[i].record);
        }
    }
    jup_scratch_return(&fetch->tier->blocks->scratch_pool, scratch);
    if (has_lost_header &&
        jup_fetcher_search(fetch->fetcher, &request->read->score, &request->serial))
        fetch->count = 0; /* the bucket has failed, and would fail the other requests too */
    return rc;
}

/*
 * Gives the status for a hollow record that could not be fetched. A follower does not learn what
 * has been cleaned from the bucket, so an absent body is no damage to a follower.
 */
static int classify_miss(struct fetch *fetch, const struct request *request, int status)
{
    struct jup_tier *tier = fetch->tier;

    if (status == JUP_ETOOBIG || status == JUP_ENOMEM ||
        (status == JUP_EABSENT && tier->role == JUP_CLOUD_FOLLOWER))
        return status;
    if (status != JUP_EABSENT && status != JUP_ECORRUPT)
        return JUP_EIO;
    jup_home_note_healed_loss(fetch->tier->home, JUP_LOSS_DAMAGE);
    jup_mutex_lock(&tier->lock);
    int rc = jup_serials_add(&tier->distrusted, request->serial);
    jup_mutex_unlock(&tier->lock);
    return rc ? rc : JUP_ECORRUPT;
}

static void fetch_round(struct fetch *fetch)
{
    struct jup_read reads[SLICE];
    struct jup_fetch_request wants[SLICE];
    struct jup_write repairs[SLICE];
    struct jup_failure failure = {0};
    size_t repair_count = 0, left = 0;

    for (size_t i = 0; i < fetch->count; i++) {
        reads[i] = *fetch->requests[i].read;
        wants[i] = (struct jup_fetch_request){fetch->requests[i].serial, &reads[i]};
    }
    jup_failure_keep(&failure, jup_fetcher_read(fetch->fetcher, wants, fetch->count));
    if (fetch->verifies)
        jup_hash_verify(reads, fetch->count);
    for (size_t i = 0; i < fetch->count; i++) {
        struct request request = fetch->requests[i];

        if (reads[i].status && request.is_hollow) {
            request.read->status = classify_miss(fetch, &request, reads[i].status);
            jup_failure_keep(&fetch->failure, jup_failure_raise(&failure));
        }
        if (reads[i].status == JUP_EABSENT || reads[i].status == JUP_ECORRUPT)
            fetch->requests[left++] = request;
        if (reads[i].status)
            continue;
        *request.read = reads[i];
        if (!request.is_hollow && !jup_role_is_copy(fetch->tier->role))
            repairs[repair_count++] =
                (struct jup_write){.data = reads[i].buffer, .size = reads[i].size};
    }
    fetch->count = left;
    jup_hash_many(repairs, repair_count);
    jup_blocks_repair(fetch->tier->blocks, repairs, repair_count, "the cloud");
}

static int fetch_slice(struct fetch *fetch)
{
    int rc = 0;

    while (!rc && fetch->count) {
        size_t left = 0;

        for (size_t i = 0; !rc && i < fetch->count; i++)
            if (!(rc = choose_copy(fetch, &fetch->requests[i])) && fetch->requests[i].serial)
                fetch->requests[left++] = fetch->requests[i];
        fetch->count = left;
        if (!rc && left)
            fetch_round(fetch);
    }
    return rc;
}

static int fetch_all(struct jup_tier *tier, struct jup_read *reads, size_t count, bool verifies)
{
    struct fetch fetch = {.tier = tier, .verifies = verifies};
    struct jup_cloud_connection *connection = NULL;
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i++) {
        if (reads[i].status == JUP_ECORRUPT || reads[i].status == JUP_EIO)
            fetch.requests[fetch.count++] =
                (struct request){.read = &reads[i], .serial = UINT64_MAX};
        if (!fetch.count || (fetch.count < SLICE && i + 1 < count))
            continue;
        if (!(rc = jup_tier_connection(tier, &connection))) {
            fetch.fetcher = connection->fetcher;
            rc = fetch_slice(&fetch);
        }
    }
    jup_failure_keep(&fetch.failure, rc);
    for (struct jup_read *read = reads; read < reads + count; read++) {
        if (!read->status)
            continue;
        struct jup_read again = *read;

        /* Unless the bucket is to blame, the log is asked again, for its message. */
        if (jup_blocks_read_log(tier->blocks, &again, 1, true) == JUP_EIO && fetch.failure.code)
            jup_error_format(0, "block %s cannot be read from the cloud: %s%s",
                             JUP_HEX(&read->score), fetch.failure.message,
                             read->status == JUP_ECORRUPT ? "; run 'jupiter check'" : "");
        return read->status;
    }
    return 0;
}

int jup_tier_fetch(struct jup_fallback *fallback, struct jup_read *reads, size_t count,
                   bool verifies, int code)
{
    struct jup_tier *tier = JUP_CONTAINER(fallback, struct jup_tier, fallback);

    return tier->role ? fetch_all(tier, reads, count, verifies) : code;
}
