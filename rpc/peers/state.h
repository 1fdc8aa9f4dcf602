/* The insides of a replicator. The lock of the store's members guards all of it that changes. */
#ifndef JUP_RPC_PEERS_STATE_H
#define JUP_RPC_PEERS_STATE_H

#include "rpc/client/client.h"
#include "rpc/peers/replicator.h"
#include "store/members/members.h"

/* A peer that is silent for this long is down. */
#define JUP_PEER_TIMEOUT_MS 5000

/* Connections to a peer, which last until their last user is done. */
struct jup_contact {
    struct jup_score id;
    struct jup_store *client;
    size_t users;
};

/* A thread that follows one peer. */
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
    struct jup_mutex merge_lock; /* so that news is fetched once */
    LIST_HEAD(, jup_puller) pullers;
    pthread_t threads[3];
    size_t thread_count;
    int beacon; /* the multicast socket, or -1 */
};

/* The threads' bodies. The first is given its link, and the others the replicator. */
void *jup_puller_run(void *puller);
void *jup_balancer_run(void *replicator);
void *jup_beacon_run(void *replicator);

int jup_beacon_open(struct jup_replicator *replicator);

/* Give up a contact with the lock not held. */
void jup_contact_release(struct jup_replicator *replicator, struct jup_contact *contact);

/* Makes the thread's message fit for the log: to know a score is to have the right to read. */
void jup_error_drop_scores(void);

/* Notes the thread's message as a peer's trouble. If the connection failed, the peer is down. */
void jup_contact_fail(struct jup_replicator *replicator, struct jup_contact *contact, int code);

/* With the lock: notes the same of a peer that has no contact, and logs what is new of it. */
void jup_peer_note_down(struct jup_replicator *replicator, struct jup_peer *peer);

/* With the lock: waits for a change, or until a time. False if it is time to stop. */
bool jup_replicator_wait(struct jup_replicator *replicator, int64_t deadline_ms);

void jup_remote_init(struct jup_remote *remote);

/* An ID cut short, for the log. */
#define JUP_ID_FORMAT "%.12s"

#endif
