/* Reaching one peer, and following its journal. */
#include <stdio.h>
#include <string.h>

#include "rpc/peers/state.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/peers/merge.h"

enum {
    REDIAL_MS = 1000,
    HINTED_REDIAL_MS = 100,
    RETRY_MS = 2000
};

void jup_contact_release(struct jup_replicator *replicator, struct jup_contact *contact)
{
    jup_mutex_lock(&replicator->members->lock);
    bool is_last = --contact->users == 0;
    jup_mutex_unlock(&replicator->members->lock);
    if (is_last) {
        (void)jup_store_close(contact->client); /* it has written nothing */
        free(contact);
    }
}

/* Records the thread's message as the peer's trouble. True if it differs from the last one. */
static bool note_trouble(struct jup_peer *peer)
{
    bool is_new = strncmp(peer->trouble, jup_error_message(), sizeof peer->trouble - 1) != 0;

    snprintf(peer->trouble, sizeof peer->trouble, "%.*s", (int)sizeof peer->trouble - 1,
             jup_error_message());
    return is_new;
}

void jup_peer_note_down(struct jup_replicator *replicator, struct jup_peer *peer)
{
    bool is_new = peer->state == JUP_PEER_UP || peer->state == JUP_PEER_UNKNOWN;

    peer->taken_serial = 0; /* it may come back restored from a backup */
    note_trouble(peer);
    if (!is_new)
        return;
    if (peer->state == JUP_PEER_UP)
        peer->up_ms = jup_clock_steady_ms();
    peer->state = JUP_PEER_DOWN;
    replicator->members->unsaved = true;
    jup_notify(&replicator->warnings, "peer " JUP_ID_FORMAT " is down: %s", JUP_HEX(&peer->id),
               peer->trouble);
    jup_members_wake(replicator->members);
}

/* Every message needs this, whatever its error code, as a peer chooses both code and text. */
void jup_error_drop_scores(void)
{
    char message[JUP_MESSAGE_SIZE];
    size_t size = 0;

    for (const char *rest = jup_error_message(); *rest && size < sizeof message - 1;) {
        size_t digits = strspn(rest, "0123456789abcdefABCDEF");
        bool is_score = digits >= JUP_SCORE_TEXT_SIZE - 1;

        message[size++] = (char)(is_score ? '*' : *rest);
        rest += is_score ? digits : 1;
    }
    jup_error_format(0, "%.*s", (int)size, message);
}

void jup_contact_fail(struct jup_replicator *replicator, struct jup_contact *contact, int code)
{
    bool is_down = code == JUP_EOFFLINE || code == JUP_EPROTOCOL || code == JUP_EDENIED;
    struct jup_puller *puller;

    if (code == JUP_ECORRUPT)
        jup_error_format(0, "damaged data was met, there or here");
    jup_error_drop_scores();
    jup_mutex_lock(&replicator->members->lock);
    struct jup_peer *peer = jup_members_find(replicator->members, &contact->id);

    LIST_FOREACH (puller, &replicator->pullers, among_all) {
        if (puller->contact != contact || !peer)
            continue;
        if (is_down) {
            puller->contact = NULL;
            jup_peer_note_down(replicator, peer);
        } else if (note_trouble(peer)) {
            jup_notify(&replicator->warnings, "peer " JUP_ID_FORMAT ": %s", JUP_HEX(&peer->id),
                       peer->trouble);
        }
    }
    jup_mutex_unlock(&replicator->members->lock);
}

/* With the lock. NULL once the puller is to end. */
static struct jup_peer *peer_of(const struct jup_puller *puller)
{
    return puller->replicator->stopping
               ? NULL
               : jup_members_find(puller->replicator->members, &puller->id);
}

/* One request for the journal, and what came of it. */
struct pull {
    struct jup_puller *puller;
    struct jup_contact *contact;
    struct jup_position position;
    uint64_t resets;
    bool may_wait;
};

static int go_on(void *context)
{
    const struct pull *pull = context;
    struct jup_members *members = pull->puller->replicator->members;

    jup_mutex_lock(&members->lock);
    bool may = peer_of(pull->puller) && pull->puller->contact == pull->contact;
    jup_mutex_unlock(&members->lock);
    return may ? 0 : jup_fail(JUP_ECANCELED, "stopped");
}

static void note_answer(const struct pull *pull, uint64_t latest_serial)
{
    struct jup_replicator *replicator = pull->puller->replicator;

    jup_mutex_lock(&replicator->members->lock);
    struct jup_peer *peer = peer_of(pull->puller);

    if (peer) {
        peer->seen_ns = jup_clock_wall_ns();
        peer->latest_serial = latest_serial;
        if (pull->puller->contact) /* the peer may have been removed and added again */
            peer->state = JUP_PEER_UP;
    }
    jup_mutex_unlock(&replicator->members->lock);
}

/* Call once the merged changes are durable. A position that was reset meanwhile stays reset. */
static void advance(const struct pull *pull, const struct jup_position *position,
                    int64_t caught_up_ms)
{
    struct jup_members *members = pull->puller->replicator->members;

    jup_mutex_lock(&members->lock);
    struct jup_peer *peer = peer_of(pull->puller);

    if (peer && members->resets == pull->resets) {
        members->unsaved |= peer->position.serial != position->serial;
        peer->position = *position;
        peer->caught_up_ms = JUP_MAX(peer->caught_up_ms, caught_up_ms);
        jup_members_wake(members);
    }
    jup_mutex_unlock(&members->lock);
}

static int merge(struct pull *pull, struct jup_cursor changes)
{
    struct jup_replicator *replicator = pull->puller->replicator;

    if (changes.left == 0)
        return 0;
    jup_mutex_lock(&replicator->merge_lock);
    int rc = jup_journal_merge(jup_local_peers(replicator->store), changes.at, changes.left, go_on,
                               pull);
    jup_mutex_unlock(&replicator->merge_lock);
    return rc;
}

static int pull_once(struct pull *pull)
{
    struct jup_buffer request = {0}, reply = {0};
    int64_t asked_ms = jup_clock_steady_ms();

    jup_position_pack(&pull->position, &request);
    jup_buffer_add_int(&request, 2, pull->puller->replicator->port);
    jup_buffer_add_int(&request, 1, pull->may_wait);
    int rc = jup_client_ask(pull->contact->client, JUP_OP_JOURNAL, &request, &reply);
    struct jup_cursor cursor = jup_cursor_over(reply.data, reply.size);
    struct jup_position position = jup_position_unpack(&cursor);
    uint64_t latest_serial = jup_cursor_int(&cursor, 8);
    bool at_end = jup_cursor_int(&cursor, 1);

    if (!rc && cursor.failed)
        rc = jup_fail(JUP_EPROTOCOL, "its journal is malformed");
    if (!rc) {
        note_answer(pull, latest_serial);
        rc = merge(pull, cursor);
    }
    if (!rc)
        advance(pull, &position, at_end ? asked_ms : 0);
    jup_buffer_free(&request);
    jup_buffer_free(&reply);
    return rc;
}

/* With the lock, which it releases meanwhile. Pulls until the peer is down or the puller ends. */
static void follow(struct jup_puller *puller, struct jup_contact *contact)
{
    struct jup_replicator *replicator = puller->replicator;
    struct pull pull = {.puller = puller, .contact = contact};
    struct jup_peer *peer;

    for (int rc = 0; (peer = peer_of(puller)) && puller->contact; pull.may_wait = true) {
        bool had_failed = rc != 0;

        pull.position = peer->position;
        pull.resets = replicator->members->resets;
        jup_mutex_unlock(&replicator->members->lock);
        if ((rc = pull_once(&pull)) && rc != JUP_ECANCELED)
            jup_contact_fail(replicator, contact, rc);
        jup_mutex_lock(&replicator->members->lock);
        if (had_failed && !rc && puller->contact && (peer = peer_of(puller)))
            peer->trouble[0] = '\0';
        int64_t due_ms = jup_clock_steady_ms() + RETRY_MS;

        while (rc && puller->contact && peer_of(puller) && jup_clock_steady_ms() < due_ms)
            jup_replicator_wait(replicator, due_ms);
    }
    puller->contact = NULL;
}

static int dial(const struct jup_puller *puller, const char *address, struct jup_contact **contact)
{
    char location[JUP_SCORE_TEXT_SIZE + JUP_NET_ADDRESS_SIZE];
    struct jup_client_options options = {
        .address = location, .key = puller->replicator->key, .timeout_ms = JUP_PEER_TIMEOUT_MS};

    if (!*address)
        return jup_fail(JUP_EOFFLINE, "its address is not known yet");
    if (!(*contact = malloc(sizeof **contact)))
        return jup_fail_memory();
    **contact = (struct jup_contact){.id = puller->id, .users = 1};
    snprintf(location, sizeof location, "%s@%s", JUP_HEX(&puller->id), address);
    int rc = jup_client_open(&options, &(*contact)->client, NULL);

    if (rc)
        free(*contact);
    return rc;
}

/*
 * With the lock, which it releases meanwhile. If the peer answers at the address, this records the
 * address and follows the peer's journal.
 */
static void visit(struct jup_puller *puller, const char *address)
{
    struct jup_replicator *replicator = puller->replicator;
    struct jup_contact *contact = NULL;

    jup_mutex_unlock(&replicator->members->lock);
    int rc = dial(puller, address, &contact);
    jup_mutex_lock(&replicator->members->lock);
    struct jup_peer *peer = peer_of(puller);

    if (rc && peer)
        jup_peer_note_down(replicator, peer);
    if (rc)
        return;
    if (peer) {
        snprintf(peer->address, sizeof peer->address, "%s", address);
        peer->trouble[0] = peer->hint[0] = '\0';
        peer->state = JUP_PEER_UP;
        puller->contact = contact;
        replicator->members->unsaved = true;
        jup_notify(&replicator->news, "peer " JUP_ID_FORMAT " is up at %s", JUP_HEX(&puller->id),
                   address);
        jup_members_wake(replicator->members);
        follow(puller, contact);
    }
    jup_mutex_unlock(&replicator->members->lock);
    jup_contact_release(replicator, contact);
    jup_mutex_lock(&replicator->members->lock);
}

/* With the lock: waits before the next dial. A hint shortens the wait; a new address ends it. */
static void rest(const struct jup_puller *puller, const char *tried)
{
    int64_t since_ms = jup_clock_steady_ms();

    for (struct jup_peer *peer; (peer = peer_of(puller)) && strcmp(peer->address, tried) == 0;) {
        int64_t due_ms = since_ms + (*peer->hint ? HINTED_REDIAL_MS : REDIAL_MS);

        if (jup_clock_steady_ms() >= due_ms)
            break;
        jup_replicator_wait(puller->replicator, due_ms);
    }
}

/* Anybody can send hints, so the known address is always tried before a hint. */
void *jup_puller_run(void *argument)
{
    struct jup_puller *puller = argument;
    struct jup_replicator *replicator = puller->replicator;
    struct jup_peer *peer;

    jup_mutex_lock(&replicator->members->lock);
    while ((peer = peer_of(puller))) {
        char known[JUP_NET_ADDRESS_SIZE];

        memcpy(known, peer->address, sizeof known);
        if (*known || !*peer->hint)
            visit(puller, known);
        if ((peer = peer_of(puller)) && *peer->hint) {
            char hint[JUP_NET_ADDRESS_SIZE];

            memcpy(hint, peer->hint, sizeof hint);
            peer->hint[0] = '\0';
            if (strcmp(hint, peer->address) != 0)
                visit(puller, hint);
        }
        rest(puller, known);
    }
    puller->ended = true;
    jup_members_wake(replicator->members);
    jup_mutex_unlock(&replicator->members->lock);
    return NULL;
}
