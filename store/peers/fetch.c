#include "store/peers/fetch.h"

#include "store/blocks/lookup.h"
#include "store/blocks/read.h"
#include "store/blocks/repair.h"
#include "store/roots/pin.h"
#include "store/roots/resolve.h"
#include "store/volume/catalog.h"
#include "store/volume/sync.h"

enum {
    SLICE = 256
};

static bool may_be_elsewhere(int status)
{
    return status == JUP_EABSENT || status == JUP_ECORRUPT || status == JUP_EIO;
}

static bool is_evicted(struct jup_peers *peers, const struct jup_score *score)
{
    struct jup_scratch *scratch;

    if (!peers->blocks->offload || jup_scratch_borrow(&peers->blocks->scratch_pool, &scratch))
        return false;
    bool is_hollow = !jup_blocks_find(peers->blocks, scratch, score, NULL) &&
                     scratch->copies.count && jup_record_is_hollow(&scratch->copies.items->record);

    jup_scratch_return(&peers->blocks->scratch_pool, scratch);
    return is_hollow;
}

/*
 * Only blocks that are damaged here are stored again. An absent block may be a peer's garbage, so
 * it is stored only if a repair finds a root that wants it. An evicted block is not damaged just
 * because the bucket does not answer.
 */
static void fetch_slice(struct jup_peers *peers, struct jup_remote *remote, struct jup_read *reads,
                        size_t count)
{
    struct jup_redundancy usual = jup_members_resolve(peers->members, (struct jup_redundancy){0});
    struct jup_write writes[SLICE];
    int before[SLICE];
    size_t damaged = 0;
    bool lacks_own = false;

    for (size_t i = 0; i < count; i++)
        before[i] = reads[i].status;
    remote->fetch(remote, reads, count);
    for (size_t i = 0; i < count; i++) {
        if (reads[i].status || !may_be_elsewhere(before[i]))
            continue;
        if (before[i] == JUP_EABSENT)
            lacks_own |= jup_members_want(peers->members, &reads[i].score, usual);
        else if (before[i] != JUP_EIO || !is_evicted(peers, &reads[i].score))
            writes[damaged++] = (struct jup_write){reads[i].buffer, reads[i].size, reads[i].score};
    }
    jup_blocks_repair(peers->blocks, writes, damaged, "peers");
    if (lacks_own)
        jup_members_request_repair(peers->members, false);
}

int jup_peers_fetch(struct jup_fallback *fallback, struct jup_read *reads, size_t count,
                    bool verifies, int code)
{
    struct jup_peers *peers = JUP_CONTAINER(fallback, struct jup_peers, fallback);
    struct jup_remote *remote = peers->members->remote;
    int rc;

    if (!remote || !peers->members->peer_count)
        return code;
    for (size_t start = 0; start < count; start += SLICE)
        fetch_slice(peers, remote, reads + start, JUP_MIN(count - start, SLICE));

    /* Read the first failed block here again, to get its error message. */
    for (size_t i = 0; i < count; i++)
        if (reads[i].status && (rc = jup_blocks_read_own(peers->blocks, &reads[i], 1, verifies)))
            return rc;
    return 0;
}

int jup_peers_has(struct jup_peers *peers, struct jup_holder *holder,
                  const struct jup_score *scores, size_t count, bool *present)
{
    struct jup_remote *remote = peers->members->peer_count ? peers->members->remote : NULL;
    int rc = jup_blocks_has(peers->blocks, holder, scores, count, present);

    for (size_t start = 0; !rc && remote && start < count; start += SLICE) {
        struct jup_block_info infos[SLICE];
        size_t size = JUP_MIN(count - start, SLICE);

        for (size_t i = 0; i < size; i++)
            infos[i] = (struct jup_block_info){.score = scores[start + i],
                                               .status = present[start + i] ? 0 : JUP_EABSENT};
        remote->describe(remote, infos, size);
        for (size_t i = 0; i < size; i++)
            present[start + i] = infos[i].status == 0;
    }
    return rc;
}

static int describe_remote(struct jup_peers *peers, struct jup_block_info *info)
{
    struct jup_matches matches = {0};
    struct jup_shard *catalog;
    int rc = jup_volume_catalog(peers->volume, &catalog);

    if (!rc)
        rc = jup_pin_find(catalog, &matches, &info->score, &info->pinned);
    jup_matches_free(&matches);
    return rc;
}

int jup_peers_resolve(struct jup_peers *peers, struct jup_block_info *infos, size_t count)
{
    struct jup_remote *remote = peers->members->remote;
    int rc = jup_roots_resolve(peers->roots, infos, count);

    if (!rc || !remote || !peers->members->peer_count)
        return rc;
    remote->describe(remote, infos, count);
    for (size_t i = 0; i < count; i++)
        if (infos[i].status == 0 && infos[i].serial == 0)
            infos[i].status = describe_remote(peers, &infos[i]);
    for (size_t i = 0; i < count; i++)
        if (infos[i].status && (rc = jup_roots_resolve(peers->roots, &infos[i], 1)))
            return rc;
    return 0;
}

static int verify_present(struct jup_peers *peers, const struct jup_score *scores, size_t count,
                          bool *present)
{
    enum {
        AT_ONCE = 8
    };
    uint8_t *room = malloc(AT_ONCE * JUP_BLOCK_MAX);

    for (size_t start = 0; room && start < count; start += AT_ONCE) {
        struct jup_read reads[AT_ONCE];
        size_t size = JUP_MIN(count - start, AT_ONCE);

        for (size_t i = 0; i < size; i++)
            reads[i] = (struct jup_read){.score = scores[start + i],
                                         .buffer = room + i * JUP_BLOCK_MAX,
                                         .capacity = JUP_BLOCK_MAX};
        (void)jup_blocks_read_own(peers->blocks, reads, size, true);
        for (size_t i = 0; i < size; i++)
            present[start + i] = reads[i].status == 0;
    }
    free(room);
    return room ? 0 : jup_fail_memory();
}

int jup_peers_confirm(struct jup_peers *peers, const struct jup_score *scores, size_t count,
                      bool verifies, bool *present)
{
    int rc = verifies ? verify_present(peers, scores, count, present)
                      : jup_blocks_has(peers->blocks, NULL, scores, count, present);

    return rc || peers->volume->durable_serial == peers->volume->last_serial
               ? rc
               : jup_volume_sync(peers->volume);
}

bool jup_peers_read_is_remote(struct jup_peers *peers, const struct jup_read *reads, size_t count)
{
    struct jup_scratch *scratch;
    bool needs = false;

    if ((!peers->blocks->offload && !peers->members->peer_count) ||
        jup_scratch_borrow(&peers->blocks->scratch_pool, &scratch))
        return false;
    for (size_t i = 0;
         !needs && i < count && !jup_blocks_find(peers->blocks, scratch, &reads[i].score, NULL);
         i++)
        needs = scratch->copies.count ? jup_record_is_hollow(&scratch->copies.items->record)
                                      : peers->members->peer_count > 0;
    jup_scratch_return(&peers->blocks->scratch_pool, scratch);
    return needs;
}
