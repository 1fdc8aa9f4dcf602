#include "store/members/members.h"

#include <stdio.h>

enum {
    USUAL_MIN = 2
};

static void note_loss(struct jup_loss_observer *observer)
{
    jup_members_request_repair(JUP_CONTAINER(observer, struct jup_members, loss_observer), false);
}

void jup_members_init(struct jup_members *members, struct jup_home *home)
{
    *members = (struct jup_members){.home = home,
                                    .loss_observer.lost = note_loss,
                                    .incarnations[0].last_serial = UINT64_MAX,
                                    .lock = JUP_MUTEX(JUP_LOCK_LEAF),
                                    .changed = PTHREAD_COND_INITIALIZER};
}

void jup_members_free(struct jup_members *members)
{
    free(members->grants.items);
    free(members->peers);
}

void jup_position_pack(const struct jup_position *position, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 8, position->serial);
    jup_buffer_add_int(out, 8, (uint64_t)position->time_ns);
    jup_buffer_add_int(out, 8, position->witness);
}

struct jup_position jup_position_unpack(struct jup_cursor *cursor)
{
    struct jup_position position = {.serial = jup_cursor_int(cursor, 8)};

    position.time_ns = (int64_t)jup_cursor_int(cursor, 8);
    position.witness = jup_cursor_int(cursor, 8);
    return position;
}

struct jup_peer *jup_members_find(struct jup_members *members, const struct jup_score *id)
{
    for (size_t i = 0; i < members->peer_count; i++)
        if (jup_score_equal(&members->peers[i].id, id))
            return &members->peers[i];
    return NULL;
}

void jup_members_wait(struct jup_members *members, int64_t deadline_ms)
{
    (void)jup_cond_wait_until(&members->changed, &members->lock, deadline_ms);
}

void jup_members_wake(struct jup_members *members)
{
    pthread_cond_broadcast(&members->changed);
}

void jup_members_note_sync(struct jup_members *members)
{
    if (!members->peer_count)
        return;
    jup_mutex_lock(&members->lock);
    jup_members_wake(members);
    jup_mutex_unlock(&members->lock);
}

void jup_members_note_taken(struct jup_members *members, const struct jup_score *id,
                            uint64_t serial)
{
    jup_mutex_lock(&members->lock);
    struct jup_peer *peer = jup_members_find(members, id);

    if (peer)
        peer->taken_serial = serial;
    jup_members_wake(members);
    jup_mutex_unlock(&members->lock);
}

enum jup_role jup_members_role(struct jup_members *members, const struct jup_score *id)
{
    jup_mutex_lock(&members->lock);
    enum jup_role role = jup_members_find(members, id) ? JUP_ROLE_PEER : JUP_ROLE_NONE;

    for (size_t i = 0; !role && i < members->grants.count; i++)
        if (jup_score_equal(&members->grants.items[i].id, id) &&
            members->grants.items[i].role != JUP_ROLE_PEER)
            role = members->grants.items[i].role;
    jup_mutex_unlock(&members->lock);
    return role;
}

void jup_members_request_repair(struct jup_members *members, bool log_lost)
{
    if (!members->peer_count)
        return;
    jup_mutex_lock(&members->lock);
    members->repair_requests++;
    members->resets += log_lost;
    for (size_t i = 0; log_lost && i < members->peer_count; i++)
        members->peers[i].position = (struct jup_position){0};
    members->balanced = 0;
    members->unsaved = true;
    jup_members_wake(members);
    jup_mutex_unlock(&members->lock);
}

void jup_members_hint(struct jup_members *members, const struct jup_score *id, const char *address)
{
    jup_mutex_lock(&members->lock);
    struct jup_peer *peer = jup_members_find(members, id);

    if (peer && peer->state != JUP_PEER_UP) {
        snprintf(peer->hint, sizeof peer->hint, "%s", address);
        jup_members_wake(members);
    }
    jup_mutex_unlock(&members->lock);
}

/* This uses bytes 16 to 23 of the score, as the first bytes choose its shard and its bucket. */
uint64_t jup_weight(const struct jup_score *store_id, const struct jup_score *block)
{
    uint64_t value = jup_load(store_id->bytes, 8) ^ jup_load(block->bytes + 16, 8);

    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

struct jup_redundancy jup_members_resolve(const struct jup_members *members,
                                          struct jup_redundancy redundancy)
{
    const struct jup_config *config = &members->home->config;
    uint8_t max = redundancy.max ? redundancy.max : config->redundancy.max;
    uint8_t min = config->redundancy.min ? config->redundancy.min
                                         : (uint8_t)JUP_MIN(USUAL_MIN, members->peer_count + 1);

    min = redundancy.min ? redundancy.min : JUP_MIN(min, max);
    return (struct jup_redundancy){min, JUP_MAX(min, max)};
}

bool jup_members_want(struct jup_members *members, const struct jup_score *block,
                      struct jup_redundancy resolved)
{
    size_t above = 0, present_above = 0;

    if (resolved.max > members->peer_count)
        return true;
    jup_mutex_lock(&members->lock);
    uint64_t own = jup_weight(&members->self, block);

    for (size_t i = 0; i < members->peer_count; i++) {
        bool is_above = jup_weight(&members->peers[i].id, block) > own;

        above += is_above;
        present_above += is_above && members->peers[i].state != JUP_PEER_AWAY;
    }
    jup_mutex_unlock(&members->lock);
    return above < resolved.max || present_above < resolved.min;
}

/*
 * A store that keeps every block must be complete by itself, because no peer keeps a block for its
 * sake. A store that keeps a share can rely on its peers, but only once it has caught up with one:
 * if it was restored from a backup, it may lack tombstones that the peers have acted on.
 */
bool jup_members_roots_are_complete(struct jup_members *members, struct jup_redundancy resolved)
{
    bool has_caught_up = false;

    jup_mutex_lock(&members->lock);
    for (size_t i = 0; i < members->peer_count; i++)
        has_caught_up |= members->peers[i].caught_up_ms != 0;
    bool vouches = resolved.max > members->peer_count ? members->balanced != 0 : has_caught_up;
    jup_mutex_unlock(&members->lock);
    return vouches;
}
