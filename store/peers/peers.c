#include "store/peers/peers.h"

#include <string.h>

#include "store/base/system.h"
#include "store/home/state_file.h"
#include "store/members/peer_list.h"
#include "store/peers/fetch.h"
#include "store/peers/journal.h"
#include "store/shard/update.h"

enum {
    ADDED = 1
};

static const struct jup_state_format format = {"peers", "JUPITERp", 1 << 20};

void jup_peers_init(struct jup_peers *peers, struct jup_roots *roots)
{
    *peers = (struct jup_peers){.home = roots->home,
                                .members = roots->members,
                                .volume = roots->volume,
                                .blocks = roots->blocks,
                                .roots = roots,
                                .fallback.fetch = jup_peers_fetch,
                                .file_lock = JUP_MUTEX(JUP_LOCK_PEERS_FILE)};
}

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

/*
 * This store's own position is taken last, so it is past every change merged from the peers'
 * positions. If the log ever lacks that record, the peers' positions cannot be trusted either.
 */
static int pack_file(struct jup_peers *peers, struct jup_buffer *file)
{
    struct jup_members *members = peers->members;
    struct jup_position own;

    jup_mutex_lock(&members->lock);
    jup_buffer_add_int(file, 8, members->balanced);
    jup_buffer_add_int(file, 1, members->peer_count);
    for (size_t i = 0; i < members->peer_count; i++)
        pack_peer(&members->peers[i], file);
    members->unsaved = false;
    jup_mutex_unlock(&members->lock);
    int rc = jup_journal_end(peers, &own);

    jup_position_pack(&own, file);
    for (const struct jup_incarnation *incarnation = members->incarnations;
         incarnation < members->incarnations + JUP_INCARNATIONS_MAX; incarnation++) {
        jup_buffer_add_int(file, 8, incarnation->id);
        jup_buffer_add_int(file, 8, incarnation->last_serial);
    }
    return rc;
}

int jup_peers_save(struct jup_peers *peers)
{
    struct jup_members *members = peers->members;
    struct jup_buffer file = jup_state_file_begin();

    jup_mutex_lock(&peers->file_lock);
    int rc = pack_file(peers, &file);

    if (!rc)
        rc = jup_state_file_save(peers->home, &format, &file);
    jup_mutex_unlock(&peers->file_lock);
    jup_mutex_lock(&members->lock);
    members->unsaved |= rc != 0;
    jup_mutex_unlock(&members->lock);
    jup_buffer_free(&file);
    return rc;
}

static int unpack_file(struct jup_peers *peers, struct jup_cursor cursor)
{
    struct jup_members *members = peers->members;
    int rc = 0;

    members->balanced = jup_cursor_int(&cursor, 8);
    for (size_t left = jup_cursor_int(&cursor, 1); !rc && left > 0; left--) {
        struct jup_peer peer = unpack_peer(&cursor);

        if (!cursor.failed)
            rc = jup_members_restore(members, &peer);
    }
    struct jup_position own = jup_position_unpack(&cursor);

    for (struct jup_incarnation *incarnation = members->incarnations;
         incarnation < members->incarnations + JUP_INCARNATIONS_MAX; incarnation++) {
        incarnation->id = jup_cursor_int(&cursor, 8);
        incarnation->last_serial = jup_cursor_int(&cursor, 8);
    }
    if (!rc && !jup_journal_has(peers, &own))
        jup_members_request_repair(members, true);
    return rc;
}

int jup_peers_load(struct jup_peers *peers)
{
    struct jup_state_file file;
    int rc = jup_state_file_load(peers->home, &format, &file);

    if (!rc)
        rc = unpack_file(peers, file.fields);
    if (rc == JUP_ECORRUPT || rc == JUP_ETOOBIG)
        jup_notify(&peers->home->notifier, "%s; add any peers again", jup_error_message());
    jup_state_file_free(&file);
    if (rc && rc != JUP_EABSENT && rc != JUP_ECORRUPT && rc != JUP_ETOOBIG)
        return rc;
    return jup_members_adopt_grants(peers->members, &peers->home->config);
}

/*
 * The new incarnation must be saved before any merge. Otherwise, after a crash, the previous
 * incarnation would pass for this one.
 */
static int start_incarnation(struct jup_peers *peers)
{
    struct jup_incarnation *incarnations = peers->members->incarnations,
                           incarnation = {.last_serial = UINT64_MAX};
    bool has_file = peers->members->peer_count || incarnations->id;
    int rc = jup_random_fill(&incarnation.id, sizeof incarnation.id);

    for (size_t i = JUP_INCARNATIONS_MAX - 1; i > 0; i--)
        incarnations[i] = (struct jup_incarnation){
            incarnations[i - 1].id,
            JUP_MIN(incarnations[i - 1].last_serial, peers->volume->last_serial)};
    incarnations[0] = incarnation;
    if (!rc && has_file && !peers->home->read_only && jup_peers_save(peers))
        jup_notify(&peers->home->notifier, "%s", jup_error_message());
    return rc;
}

int jup_peers_join(struct jup_peers *peers, const struct jup_score *self, struct jup_remote *remote)
{
    int rc = jup_members_introduce(peers->members, self);

    if (!rc)
        rc = start_incarnation(peers);
    peers->members->origin = jup_load(self->bytes, JUP_ORIGIN_SIZE);
    peers->members->remote = rc ? NULL : remote;
    return rc;
}

int jup_peers_leave(struct jup_peers *peers)
{
    peers->members->remote = NULL;
    return peers->members->peer_count && !peers->home->read_only ? jup_peers_save(peers) : 0;
}
