/* Turning to peers for what this node lacks, and repairing what it should have. */
#include "store/volume/catalog.h"

enum {
    SLICE = 256
};

static bool may_be_elsewhere(int status)
{
    return status == JUP_EABSENT || status == JUP_ECORRUPT || status == JUP_EIO;
}

void jup_local_repair(struct jup_local *local, struct jup_write *writes, size_t count,
                      const char *source)
{
    struct jup_holder holder = {0};

    if (count == 0)
        return;
    if (jup_local_write(local, &holder, writes, count, JUP_WRITE_HASHED | JUP_WRITE_REPAIR) ||
        jup_local_sync(local)) {
        jup_notify(&local->env.notifier, "cannot repair damaged blocks: %s", jup_error_message());
        jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    } else {
        local->members.repaired_blocks += count;
        jup_notify(&local->env.notifier, "repaired %zu damaged block%s from %s", count,
                   count == 1 ? "" : "s", source);
    }
    jup_holds_let_go(&local->holds, &holder, 0);
}

static bool is_evicted(struct jup_local *local, const struct jup_score *score)
{
    struct jup_scratch *scratch;

    if (!local->tier.role || jup_scratch_borrow(local, &scratch))
        return false;
    bool is_hollow = !jup_local_find(local, scratch, score, NULL) && scratch->copies.count &&
                     jup_record_is_hollow(&scratch->copies.items->record);

    jup_scratch_return(local, scratch);
    return is_hollow;
}

/*
 * One that is simply absent may be a peer's garbage. It is stored only if a root turns out to want
 * it. Nor is a block damaged because its bucket does not answer.
 */
static void fetch_slice(struct jup_local *local, struct jup_remote *remote, struct jup_read *reads,
                        size_t count)
{
    struct jup_redundancy usual =
        jup_members_resolve(&local->members, &local->config, (struct jup_redundancy){0});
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
            lacks_own |= jup_members_want(&local->members, &reads[i].score, usual);
        else if (before[i] != JUP_EIO || !is_evicted(local, &reads[i].score))
            writes[damaged++] = (struct jup_write){reads[i].buffer, reads[i].size, reads[i].score};
    }
    jup_local_repair(local, writes, damaged, "peers");
    if (lacks_own)
        jup_members_request_repair(&local->members, false);
}

int jup_local_read_or_fetch(struct jup_local *local, struct jup_read *reads, size_t count,
                            bool verifies)
{
    struct jup_remote *remote = local->remote;
    int rc = jup_local_read_quietly(&local->store, reads, count, verifies);

    if (!rc || !remote || !local->members.peer_count)
        return rc;
    for (size_t start = 0; start < count; start += SLICE)
        fetch_slice(local, remote, reads + start, JUP_MIN(count - start, SLICE));

    /* Again, for the message of the first that is still wanting. */
    for (size_t i = 0; i < count; i++)
        if (reads[i].status && (rc = jup_local_read_quietly(&local->store, &reads[i], 1, verifies)))
            return rc;
    return 0;
}

int jup_local_has_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count, bool *present)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_remote *remote = local->members.peer_count ? local->remote : NULL;
    int rc = jup_local_has_own(local, holder, scores, count, present);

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

static int describe_remote(struct jup_local *local, struct jup_block_info *info)
{
    struct jup_matches matches = {0};
    struct jup_shard *catalog;
    int rc = jup_local_catalog(local, &catalog);

    if (!rc)
        rc = jup_pin_find(catalog, &matches, &info->score, &info->pinned);
    jup_matches_free(&matches);
    return rc;
}

int jup_local_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_remote *remote = local->remote;
    int rc = jup_local_resolve_own(store, infos, count);

    if (!rc || !remote || !local->members.peer_count)
        return rc;
    remote->describe(remote, infos, count);
    for (size_t i = 0; i < count; i++)
        if (infos[i].status == 0 && infos[i].serial == 0)
            infos[i].status = describe_remote(local, &infos[i]);
    for (size_t i = 0; i < count; i++)
        if (infos[i].status && (rc = jup_local_resolve_own(store, &infos[i], 1)))
            return rc;
    return 0;
}

static int verify_present(struct jup_local *local, const struct jup_score *scores, size_t count,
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
        (void)jup_local_read_quietly(&local->store, reads, size, true);
        for (size_t i = 0; i < size; i++)
            present[start + i] = reads[i].status == 0;
    }
    free(room);
    return room ? 0 : jup_fail_memory();
}

int jup_local_confirm(struct jup_store *store, const struct jup_score *scores, size_t count,
                      bool verifies, bool *present)
{
    struct jup_local *local = jup_local_of(store);
    int rc = verifies ? verify_present(local, scores, count, present)
                      : jup_local_has_own(local, NULL, scores, count, present);

    return rc || local->durable_serial == local->last_serial ? rc : jup_local_sync(local);
}
