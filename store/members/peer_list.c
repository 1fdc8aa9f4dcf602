#include "store/members/peer_list.h"

#include <stdio.h>

#include "store/base/system.h"

static int make_room(struct jup_members *members)
{
    if (!members->peers && !(members->peers = calloc(JUP_PEERS_MAX, sizeof *members->peers)))
        return jup_fail_memory();
    return members->peer_count < JUP_PEERS_MAX
               ? 0
               : jup_fail(JUP_ETOOBIG, "there can be at most %d peers", JUP_PEERS_MAX);
}

int jup_members_restore(struct jup_members *members, const struct jup_peer *peer)
{
    if (jup_members_find(members, &peer->id))
        return 0;
    int rc = make_room(members);

    if (!rc)
        members->peers[members->peer_count++] = *peer;
    return rc;
}

/* With the lock. */
static int find_or_add(struct jup_members *members, const struct jup_score *id,
                       struct jup_peer **peer)
{
    if ((*peer = jup_members_find(members, id)))
        return 0;
    if (jup_score_equal(id, &members->self))
        return jup_fail(JUP_EINVAL, "%s is this node's own ID", JUP_HEX(id));
    int rc = make_room(members);

    if (!rc) {
        *peer = &members->peers[members->peer_count];
        **peer = (struct jup_peer){.id = *id, .up_ms = jup_clock_steady_ms()};
        members->peer_count++;
    }
    return rc;
}

static enum jup_role granted_role(const struct jup_members *members, const struct jup_score *id)
{
    for (size_t i = 0; i < members->grants.count; i++)
        if (jup_score_equal(&members->grants.items[i].id, id))
            return members->grants.items[i].role;
    return JUP_ROLE_NONE;
}

/*
 * With the lock: makes the list of peers match the grants. One configuration may serve a whole
 * cluster, so it may list this store too.
 */
static int follow_grants(struct jup_members *members)
{
    struct jup_peer *peer;
    size_t kept = 0;
    int rc = 0;

    for (size_t i = 0; i < members->peer_count; i++) {
        peer = &members->peers[i];
        if ((peer->added || granted_role(members, &peer->id) == JUP_ROLE_PEER) &&
            !jup_score_equal(&peer->id, &members->self))
            members->peers[kept++] = *peer;
    }
    members->peer_count = kept;
    for (size_t i = 0; !rc && i < members->grants.count; i++) {
        const struct jup_grant *grant = &members->grants.items[i];

        if (grant->role == JUP_ROLE_PEER && !jup_score_equal(&grant->id, &members->self))
            rc = find_or_add(members, &grant->id, &peer);
    }
    members->generation++;
    jup_members_wake(members);
    return rc;
}

int jup_members_adopt_grants(struct jup_members *members, struct jup_config *config)
{
    jup_mutex_lock(&members->lock);
    free(members->grants.items);
    members->grants = config->grants;
    config->grants = (jup_grants){0};
    int rc = follow_grants(members);
    jup_mutex_unlock(&members->lock);
    return rc;
}

int jup_members_reload(struct jup_members *members)
{
    struct jup_config config;
    int rc = jup_config_load(&config, members->home->disk.io, members->home->config.directory,
                             members->home->config.path);

    if (!rc)
        rc = jup_members_adopt_grants(members, &config);
    jup_config_free(&config);
    return rc;
}

int jup_members_introduce(struct jup_members *members, const struct jup_score *self)
{
    jup_mutex_lock(&members->lock);
    members->self = *self;
    int rc = follow_grants(members);
    jup_mutex_unlock(&members->lock);
    return rc;
}

int jup_members_add(struct jup_members *members, const struct jup_score *id, const char *address)
{
    struct jup_peer *peer;

    jup_mutex_lock(&members->lock);
    enum jup_role role = granted_role(members, id);
    int rc = role && role != JUP_ROLE_PEER
                 ? jup_fail(JUP_ECONFLICT, "the configuration gives that key the role '%s'",
                            jup_role_name(role))
                 : find_or_add(members, id, &peer);

    if (!rc) {
        peer->added |= !role; /* a configured peer is revoked only in the configuration */
        if (address)
            snprintf(peer->address, sizeof peer->address, "%s", address);
        rc = follow_grants(members);
    }
    jup_mutex_unlock(&members->lock);
    return rc;
}

int jup_members_remove(struct jup_members *members, const struct jup_score *id)
{
    jup_mutex_lock(&members->lock);
    struct jup_peer *peer = jup_members_find(members, id);
    int rc = peer ? 0 : jup_fail(JUP_EABSENT, "%s is not a peer", JUP_HEX(id));

    if (!rc && granted_role(members, id) == JUP_ROLE_PEER)
        rc =
            jup_fail(JUP_ECONFLICT, "the configuration lists that peer; take its 'allow' line out, "
                                    "and reload the daemon");
    if (!rc) {
        peer->added = false;
        rc = follow_grants(members);
    }
    jup_mutex_unlock(&members->lock);
    return rc;
}

int jup_members_list(struct jup_members *members, jup_peer_fn *each, void *context)
{
    int rc = 0;

    for (size_t i = 0; !rc; i++) {
        jup_mutex_lock(&members->lock);
        bool exists = i < members->peer_count;
        struct jup_peer peer = exists ? members->peers[i] : (struct jup_peer){0};
        jup_mutex_unlock(&members->lock);
        struct jup_peer_info info = {
            .id = peer.id,
            .state = peer.state,
            .address = *peer.address ? peer.address : NULL,
            .trouble = *peer.trouble ? peer.trouble : NULL,
            .seen_ns = peer.seen_ns,
            .position = peer.position.serial,
            .lag = peer.latest_serial - JUP_MIN(peer.position.serial, peer.latest_serial),
        };

        if (!exists)
            break;
        rc = each(context, &info);
    }
    return rc;
}
