/* The list of peers: changing it, showing it, and keeping it on the disk. */
#include <stdio.h>
#include <string.h>

#include "store/base/system.h"
#include "store/local/parts.h"
#include "store/peers/journal.h"

#define PEERS_NAME "peers"

enum {
    ADDED = 1,
    FILE_SIZE_MAX = 1 << 20
};

static const char magic[] = "JUPITERp";

static void pack_peer(const struct jup_peer *peer, struct jup_buffer *out)
{
    jup_buffer_add_score(out, &peer->id);
    jup_buffer_add_int(out, 1, peer->added ? ADDED : 0);
    jup_buffer_add_int(out, 8, (uint64_t)peer->seen_ns);
    jup_position_pack(&peer->position, out);
    jup_buffer_add_int(out, 8, peer->latest_serial);
    jup_buffer_add_int(out, 2, strlen(peer->address));
    jup_buffer_add(out, peer->address, strlen(peer->address));
}

static struct jup_peer unpack_peer(struct jup_cursor *cursor)
{
    struct jup_peer peer = {.id = jup_cursor_score(cursor), .up_ms = jup_clock_steady_ms()};

    peer.added = jup_cursor_int(cursor, 1) & ADDED;
    peer.seen_ns = (int64_t)jup_cursor_int(cursor, 8);
    peer.position = jup_position_unpack(cursor);
    peer.latest_serial = jup_cursor_int(cursor, 8);
    size_t size = jup_cursor_int(cursor, 2);
    const uint8_t *address = jup_cursor_take(cursor, size < sizeof peer.address ? size : SIZE_MAX);

    if (address && !cursor->failed)
        memcpy(peer.address, address, size);
    return peer;
}

/* Our own position is taken last: if the log ever lacks that record, it lacks what the others say.
 */
static int pack_file(struct jup_local *local, struct jup_buffer *file)
{
    struct jup_members *members = &local->members;
    struct jup_position own;

    jup_buffer_extend(file, JUP_PREAMBLE_SIZE);
    pthread_mutex_lock(&members->lock);
    jup_buffer_add_int(file, 8, members->balanced);
    jup_buffer_add_int(file, 1, members->peer_count);
    for (size_t i = 0; i < members->peer_count; i++)
        pack_peer(&members->peers[i], file);
    members->unsaved = false;
    pthread_mutex_unlock(&members->lock);
    int rc = jup_journal_end(local, &own);

    jup_position_pack(&own, file);
    for (const struct jup_incarnation *incarnation = members->incarnations;
         incarnation < members->incarnations + JUP_INCARNATIONS_MAX; incarnation++) {
        jup_buffer_add_int(file, 8, incarnation->id);
        jup_buffer_add_int(file, 8, incarnation->last_serial);
    }
    if (jup_buffer_extend(file, JUP_CRC_SIZE) && !file->failed) {
        jup_preamble_pack(file->data, magic, &local->home.identity);
        jup_crc_set(0, file->data, file->size);
    }
    return rc ? rc : jup_buffer_status(file);
}

int jup_members_save(struct jup_local *local)
{
    struct jup_members *members = &local->members;
    char *path = jup_path_join(local->config.directory, PEERS_NAME);
    struct jup_buffer file = {0};

    pthread_mutex_lock(&members->file_lock);
    int rc = path ? pack_file(local, &file) : JUP_ENOMEM;

    if (!rc)
        rc = jup_disk_replace(&local->disk, path, file.data, file.size);
    pthread_mutex_unlock(&members->file_lock);
    pthread_mutex_lock(&members->lock);
    members->unsaved |= rc != 0;
    pthread_mutex_unlock(&members->lock);
    jup_buffer_free(&file);
    free(path);
    return rc;
}

static int make_room(struct jup_members *members)
{
    if (!members->peers && !(members->peers = calloc(JUP_PEERS_MAX, sizeof *members->peers)))
        return jup_fail_memory();
    return members->peer_count < JUP_PEERS_MAX
               ? 0
               : jup_fail(JUP_ETOOBIG, "there can be at most %d peers", JUP_PEERS_MAX);
}

static int unpack_file(struct jup_local *local, const char *path, const struct jup_buffer *file)
{
    struct jup_members *members = &local->members;
    bool is_sound = file->size >= JUP_PREAMBLE_SIZE + JUP_CRC_SIZE &&
                    jup_crc_matches(0, file->data, file->size);
    int rc = is_sound ? jup_preamble_check(file->data, magic, path, &local->home.identity)
                      : jup_fail(JUP_ECORRUPT, "%s: the file is damaged", path);

    if (rc)
        return rc;
    struct jup_cursor cursor =
        jup_cursor_over(file->data + JUP_PREAMBLE_SIZE, file->size - JUP_PREAMBLE_SIZE);

    members->balanced = jup_cursor_int(&cursor, 8);
    for (size_t left = jup_cursor_int(&cursor, 1); !rc && left > 0; left--) {
        struct jup_peer peer = unpack_peer(&cursor);

        if (!cursor.failed && !jup_members_find(members, &peer.id) && !(rc = make_room(members)))
            members->peers[members->peer_count++] = peer;
    }
    struct jup_position own = jup_position_unpack(&cursor);

    for (struct jup_incarnation *incarnation = members->incarnations;
         incarnation < members->incarnations + JUP_INCARNATIONS_MAX; incarnation++) {
        incarnation->id = jup_cursor_int(&cursor, 8);
        incarnation->last_serial = jup_cursor_int(&cursor, 8);
    }
    if (!rc && !jup_journal_has(local, &own))
        jup_members_request_repair(members, true);
    return rc;
}

/* With the lock. */
static int enlist(struct jup_members *members, const struct jup_score *id, struct jup_peer **peer)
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

/* With the lock. One configuration may serve all nodes, so it may list this one too. */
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
            rc = enlist(members, &grant->id, &peer);
    }
    members->generation++;
    jup_members_wake(members);
    return rc;
}

/* Takes over the configuration's grants. */
static int adopt_grants(struct jup_members *members, struct jup_config *config)
{
    pthread_mutex_lock(&members->lock);
    free(members->grants.items);
    members->grants = config->grants;
    config->grants = (jup_grants){0};
    int rc = follow_grants(members);
    pthread_mutex_unlock(&members->lock);
    return rc;
}

int jup_members_load(struct jup_local *local)
{
    char *path = jup_path_join(local->config.directory, PEERS_NAME);
    struct jup_buffer file = {0};
    int rc = path ? jup_disk_load(&local->disk, path, FILE_SIZE_MAX, &file) : JUP_ENOMEM;

    if (!rc)
        rc = unpack_file(local, path, &file);
    if (rc == JUP_ECORRUPT || rc == JUP_ETOOBIG)
        jup_notify(&local->env.notifier, "%s; add any peers again", jup_error_message());
    jup_buffer_free(&file);
    free(path);
    if (rc && rc != JUP_EABSENT && rc != JUP_ECORRUPT && rc != JUP_ETOOBIG)
        return rc;
    return adopt_grants(&local->members, &local->config);
}

int jup_local_reload(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_config config;
    int rc = jup_config_load(&config, local->disk.io, local->config.directory, local->config.path);

    if (!rc)
        rc = adopt_grants(&local->members, &config);
    jup_config_free(&config);
    return rc;
}

/* It must be saved before any merge, or after a crash the last incarnation would pass for this one.
 */
static int start_incarnation(struct jup_local *local)
{
    struct jup_incarnation *incarnations = local->members.incarnations,
                           incarnation = {.last_serial = UINT64_MAX};
    bool has_file = local->members.peer_count || incarnations->id;
    int rc = jup_random_fill(&incarnation.id, sizeof incarnation.id);

    for (size_t i = JUP_INCARNATIONS_MAX - 1; i > 0; i--)
        incarnations[i] = (struct jup_incarnation){
            incarnations[i - 1].id, JUP_MIN(incarnations[i - 1].last_serial, local->last_serial)};
    incarnations[0] = incarnation;
    if (!rc && has_file && !local->home.read_only && jup_members_save(local))
        jup_notify(&local->env.notifier, "%s", jup_error_message());
    return rc;
}

int jup_local_introduce(struct jup_store *store, const struct jup_score *self)
{
    struct jup_members *members = jup_local_members(store);

    pthread_mutex_lock(&members->lock);
    members->self = *self;
    int rc = follow_grants(members);
    pthread_mutex_unlock(&members->lock);
    return rc;
}

int jup_local_join(struct jup_store *store, const struct jup_score *self, struct jup_remote *remote)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_local_introduce(store, self);

    if (!rc)
        rc = start_incarnation(local);
    local->origin = jup_load(self->bytes, JUP_ORIGIN_SIZE);
    local->remote = rc ? NULL : remote;
    return rc;
}

int jup_local_leave(struct jup_store *store)
{
    struct jup_local *local = jup_local_of(store);

    local->remote = NULL;
    return local->members.peer_count && !local->home.read_only ? jup_members_save(local) : 0;
}

int jup_local_add_peer(struct jup_store *store, const struct jup_score *id, const char *address)
{
    struct jup_members *members = jup_local_members(store);
    struct jup_peer *peer;

    pthread_mutex_lock(&members->lock);
    enum jup_role role = granted_role(members, id);
    int rc = role && role != JUP_ROLE_PEER
                 ? jup_fail(JUP_ECONFLICT, "the configuration gives that key the role '%s'",
                            jup_role_name(role))
                 : enlist(members, id, &peer);

    if (!rc) {
        peer->added |= !role; /* so that there is one place to revoke it */
        if (address)
            snprintf(peer->address, sizeof peer->address, "%s", address);
        rc = follow_grants(members);
    }
    pthread_mutex_unlock(&members->lock);
    return rc ? rc : jup_members_save(jup_local_of(store));
}

int jup_local_remove_peer(struct jup_store *store, const struct jup_score *id)
{
    struct jup_members *members = jup_local_members(store);

    pthread_mutex_lock(&members->lock);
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
    pthread_mutex_unlock(&members->lock);
    return rc ? rc : jup_members_save(jup_local_of(store));
}

int jup_local_list_peers(struct jup_store *store, jup_peer_fn *each, void *context)
{
    struct jup_members *members = jup_local_members(store);
    int rc = 0;

    for (size_t i = 0; !rc; i++) {
        pthread_mutex_lock(&members->lock);
        bool exists = i < members->peer_count;
        struct jup_peer peer = exists ? members->peers[i] : (struct jup_peer){0};
        pthread_mutex_unlock(&members->lock);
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
