/* Asking the peers that are up about blocks, for the store. */
#include "rpc/peers/state.h"
#include "store/base/system.h"

enum {
    SLICE = 256
};

/* The peers to ask, in order of how likely each is to have the block. */
struct candidates {
    struct jup_replicator *replicator;
    struct jup_contact *contacts[JUP_PEERS_MAX];
    size_t count;
};

static bool has_untried_peers(const struct jup_members *members)
{
    for (size_t i = 0; i < members->peer_count; i++)
        if (members->peers[i].state == JUP_PEER_UNKNOWN)
            return true;
    return false;
}

static void add_peer(struct candidates *candidates, struct jup_contact *contact,
                     const struct jup_score *block)
{
    size_t place = candidates->count++;

    for (; place > 0 && jup_weight(&candidates->contacts[place - 1]->id, block) <
                            jup_weight(&contact->id, block);
         place--)
        candidates->contacts[place] = candidates->contacts[place - 1];
    candidates->contacts[place] = contact;
    contact->users++;
}

/*
 * Takes a reference to each peer that is up and has pulled this store's journal as far as serial.
 * After startup it first waits, for a limited time, until every peer has been tried.
 */
static void choose_peers(struct candidates *candidates, struct jup_remote *remote,
                         const struct jup_score *block, uint64_t serial)
{
    struct jup_replicator *replicator = JUP_CONTAINER(remote, struct jup_replicator, remote);
    int64_t deadline_ms = jup_clock_steady_ms() + JUP_PEER_TIMEOUT_MS;
    struct jup_puller *puller;

    candidates->replicator = replicator;
    candidates->count = 0;
    jup_mutex_lock(&replicator->members->lock);
    while (has_untried_peers(replicator->members) && jup_clock_steady_ms() < deadline_ms &&
           jup_replicator_wait(replicator, deadline_ms))
        continue;
    LIST_FOREACH (puller, &replicator->pullers, among_all) {
        const struct jup_peer *peer = jup_members_find(replicator->members, &puller->id);

        if (peer && puller->contact && peer->taken_serial >= serial)
            add_peer(candidates, puller->contact, block);
    }
    jup_mutex_unlock(&replicator->members->lock);
}

static void release_peers(struct candidates *candidates)
{
    while (candidates->count)
        jup_contact_release(candidates->replicator, candidates->contacts[--candidates->count]);
}

/* A missing block, a short buffer or a stop is not the peer's failure. */
static void note_outcome(const struct candidates *candidates, size_t member, int code)
{
    if (code && code != JUP_EABSENT && code != JUP_ETOOBIG && code != JUP_ECANCELED)
        jup_contact_fail(candidates->replicator, candidates->contacts[member], code);
}

static bool is_wanting(int status)
{
    return status && status != JUP_ETOOBIG && status != JUP_ENOMEM;
}

/* The client verifies each block, so if a peer sends wrong bytes the next peer is asked. */
static void fetch_slice(struct jup_remote *remote, struct jup_read *reads, size_t count)
{
    struct jup_read asked[SLICE], *sources[SLICE];
    struct candidates candidates;

    choose_peers(&candidates, remote, &reads->score, 0);
    for (size_t member = 0; member < candidates.count; member++) {
        size_t size = 0;

        for (size_t i = 0; i < count; i++) {
            if (is_wanting(reads[i].status)) {
                sources[size] = &reads[i];
                asked[size++] = reads[i];
            }
        }
        note_outcome(&candidates, member,
                     jup_store_read(candidates.contacts[member]->client, asked, size));
        for (size_t i = 0; i < size; i++)
            if (!is_wanting(asked[i].status))
                *sources[i] = asked[i];
    }
    release_peers(&candidates);
}

static void fetch(struct jup_remote *remote, struct jup_read *reads, size_t count)
{
    for (size_t start = 0; start < count; start += SLICE)
        fetch_slice(remote, reads + start, JUP_MIN(count - start, SLICE));
}

/* Lists the failed lookups that have a score, as a serial means nothing to another store. */
static size_t list_undescribed(struct jup_block_info *infos, size_t count,
                               struct jup_block_info **sources)
{
    size_t size = 0;

    for (size_t i = 0; i < count; i++)
        if (is_wanting(infos[i].status) && !jup_score_is_zero(&infos[i].score))
            sources[size++] = &infos[i];
    return size;
}

static void describe_slice(struct jup_remote *remote, struct jup_block_info *infos, size_t count)
{
    struct jup_block_info asked[SLICE], *sources[SLICE];
    size_t size = list_undescribed(infos, count, sources);
    struct candidates candidates;

    if (size == 0)
        return;
    choose_peers(&candidates, remote, &sources[0]->score, 0);
    for (size_t member = 0; size && member < candidates.count; member++) {
        for (size_t i = 0; i < size; i++)
            asked[i] = (struct jup_block_info){.score = sources[i]->score};
        note_outcome(&candidates, member,
                     jup_store_resolve(candidates.contacts[member]->client, asked, size));
        for (size_t i = 0; i < size; i++)
            if (asked[i].status == 0)
                *sources[i] = (struct jup_block_info){
                    .score = sources[i]->score, .time_ns = asked[i].time_ns, .size = asked[i].size};
        size = list_undescribed(infos, count, sources);
    }
    release_peers(&candidates);
}

static void describe(struct jup_remote *remote, struct jup_block_info *infos, size_t count)
{
    for (size_t start = 0; start < count; start += SLICE)
        describe_slice(remote, infos + start, JUP_MIN(count - start, SLICE));
}

static void count_at(const struct candidates *candidates, size_t member,
                     const struct jup_score *scores, size_t count, bool to_rely_on, uint8_t *counts)
{
    const struct jup_contact *contact = candidates->contacts[member];
    struct jup_buffer request = {0}, reply = {0};
    size_t sources[SLICE], size = 0;

    jup_buffer_add_int(&request, 1, to_rely_on);
    for (size_t i = 0; i < count; i++) {
        if (!to_rely_on || jup_weight(&contact->id, &scores[i]) >
                               jup_weight(&candidates->replicator->key->id, &scores[i])) {
            jup_buffer_add_score(&request, &scores[i]);
            sources[size++] = i;
        }
    }
    int rc = size ? jup_client_ask(contact->client, JUP_OP_CONFIRM, &request, &reply) : 0;

    note_outcome(candidates, member, rc);
    for (size_t i = 0; !rc && reply.size == size && i < size; i++)
        counts[sources[i]] += reply.data[i] == 1;
    jup_buffer_free(&request);
    jup_buffer_free(&reply);
}

static void count_copies(struct jup_remote *remote, const struct jup_score *scores, size_t count,
                         uint64_t serial, bool to_rely_on, uint8_t *counts)
{
    struct candidates candidates;

    choose_peers(&candidates, remote, scores, serial);
    for (size_t member = 0; member < candidates.count; member++)
        for (size_t start = 0; start < count; start += SLICE)
            count_at(&candidates, member, scores + start, JUP_MIN(count - start, SLICE), to_rely_on,
                     counts + start);
    release_peers(&candidates);
}

void jup_remote_init(struct jup_remote *remote)
{
    *remote = (struct jup_remote){.fetch = fetch, .describe = describe, .count = count_copies};
}
