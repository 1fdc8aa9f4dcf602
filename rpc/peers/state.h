/*
 * The insides of a replicator. In this folder "the lock" is members->lock. It guards the pullers
 * and the contacts' user counts, as well as the peers.
 */
#ifndef JUP_RPC_PEERS_STATE_H
#define JUP_RPC_PEERS_STATE_H

#include "rpc/client/client.h"
#include "rpc/peers/replicator.h"
#include "store/members/members.h"

/* A peer that is silent for this long is down. */
#define JUP_PEER_TIMEOUT_MS 5000

/* A client of one peer. It is closed when its last user releases it. */
struct jup_contact {
    struct jup_score id;
    struct jup_store *client;
    size_t users;
};

/* A thread that follows one peer's journal. */
struct jup_puller {
    struct jup_replicator *replicator;
    struct jup_score id;
    struct jup_contact *contact; /* NULL unless the peer is up */
    pthread_t thread;
    bool ended;
    LIST_ENTRY(jup_puller) among_all;
};

struct jup_replicator {
    struct jup_remote remote;
    struct jup_store *store;
    struct jup_members *members;
    const struct jup_keypair *key;
    struct jup_notifier news, warnings;
    unsigned port;

    atomic_bool stopping;
    struct jup_mutex merge_lock; /* held to merge, so that new blocks are fetched only once */
    LIST_HEAD(, jup_puller) pullers;
    pthread_t threads[3];
    size_t thread_count;
    int beacon; /* the multicast socket, or -1 */
};

/* A puller's thread. It runs until its peer is removed or the replicator stops, then sets ended. */
void *jup_puller_run(void *puller);

/* The balancer's thread. It runs until the replicator stops. */
void *jup_balancer_run(void *replicator);

/* The beacon's thread. It runs until the replicator stops, and needs the beacon's socket open. */
void *jup_beacon_run(void *replicator);

/* Opens the multicast socket if `announce` is configured. jup_replicator_close() closes it. */
int jup_beacon_open(struct jup_replicator *replicator);

/* Without the lock: drops a reference to a contact, and frees the contact if it was the last. */
void jup_contact_release(struct jup_replicator *replicator, struct jup_contact *contact);

/* Replaces each score in the thread's message with '*', so that the message can be logged. */
void jup_error_drop_scores(void);

/*
 * Without the lock: records the thread's message as the peer's trouble. If code is JUP_EOFFLINE,
 * JUP_EPROTOCOL or JUP_EDENIED, it also marks the peer down. The caller keeps its reference.
 */
void jup_contact_fail(struct jup_replicator *replicator, struct jup_contact *contact, int code);

/*
 * With the lock: records the thread's message as the trouble of a peer that has no contact. Marks
 * the peer down and logs that, unless it is down or away already.
 */
void jup_peer_note_down(struct jup_replicator *replicator, struct jup_peer *peer);

/* With the lock: waits for the members to change, or for the deadline. False once stopping. */
bool jup_replicator_wait(struct jup_replicator *replicator, int64_t deadline_ms);

/* Fills in the methods by which the store asks its peers. remote must be a replicator's member. */
void jup_remote_init(struct jup_remote *remote);

/* An ID cut short, for the log. */
#define JUP_ID_FORMAT "%.12s"

#endif
