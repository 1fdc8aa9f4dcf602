/*
 * Who may use a store, and what it knows of its peers. The server notes here what peers ask of it,
 * the replicator what they answer, and the store decides by it which blocks are its share.
 */
#ifndef JUP_MEMBERS_MEMBERS_H
#define JUP_MEMBERS_MEMBERS_H

#include <pthread.h>

#include "store/base/net_address.h"
#include "store/home/home.h"

/*
 * A place in a journal: a record's serial, and enough of the record to know it again. In a store
 * that was restored from a backup or made anew, a peer's update may come back to the same serial
 * after other records than before. So a position also names the incarnation that gave it out.
 */
struct jup_position {
    uint64_t serial;
    int64_t time_ns;
    uint64_t witness; /* the start of its key, XOR the incarnation's ID */
};

#define JUP_INCARNATIONS_MAX 16

/* The time from joining the peers to leaving them. */
struct jup_incarnation {
    uint64_t id;          /* at random; 0 for none */
    uint64_t last_serial; /* that it can have given out; UINT64_MAX until the next one starts */
};

void jup_position_pack(const struct jup_position *position, struct jup_buffer *out);
struct jup_position jup_position_unpack(struct jup_cursor *cursor);

struct jup_peer {
    /* On the disk: */
    struct jup_score id;
    bool added;                         /* or else it is the configuration that lists it */
    char address[JUP_NET_ADDRESS_SIZE]; /* empty if unknown */
    int64_t seen_ns;
    struct jup_position position; /* in its journal */
    uint64_t latest_serial;

    /* In memory alone. Times are on the steady clock. */
    char hint[JUP_NET_ADDRESS_SIZE]; /* where it is said to be */
    char trouble[256];
    enum jup_peer_state state;
    int64_t up_ms;         /* when it last was, or was listed */
    int64_t caught_up_ms;  /* all that it had made durable by then has been taken */
    uint64_t taken_serial; /* how far it has taken our journal */
};

struct jup_members {
    _Atomic uint64_t generation; /* counts changes to who has which role */
    atomic_size_t peer_count;
    _Atomic uint64_t repaired_blocks, pulled_bytes, missing_blocks, underreplicated_blocks;
    pthread_mutex_t file_lock; /* held to save; taken before any other */
    struct jup_incarnation
        incarnations[JUP_INCARNATIONS_MAX]; /* the latest first; they change only on joining */

    pthread_mutex_t lock;   /* guards what follows; nothing is taken under it */
    pthread_cond_t changed; /* any of it, or the journal */
    struct jup_score self;  /* zeros until it is introduced */
    jup_grants grants;
    struct jup_peer *peers;   /* room for JUP_PEERS_MAX */
    uint64_t repair_requests; /* counts the reasons to look for missing blocks */
    uint64_t resets;          /* and the times that all positions were put back to the start */
    uint64_t balanced; /* a digest of the conditions under which nothing was last found amiss */
    bool unsaved;
};

/* These three are called with the lock. */
struct jup_peer *jup_members_find(struct jup_members *members, const struct jup_score *id);
void jup_members_wait(struct jup_members *members, int64_t deadline_ms);
void jup_members_wake(struct jup_members *members);

enum jup_role jup_members_role(struct jup_members *members, const struct jup_score *id);

/* Asks for a search for missing blocks. With log_lost, updates may be missing too. */
void jup_members_request_repair(struct jup_members *members, bool log_lost);

/* Notes where a listed peer says that it is, or is said to be. It is believed once it answers
 * there. */
void jup_members_hint(struct jup_members *members, const struct jup_score *id, const char *address);

/* The higher a node's weight for a block, the sooner it keeps it. Part of the protocol. */
uint64_t jup_weight(const struct jup_score *node, const struct jup_score *block);

static inline bool jup_redundancy_is_set(struct jup_redundancy redundancy)
{
    return redundancy.min || redundancy.max;
}

static inline bool jup_redundancy_equal(struct jup_redundancy a, struct jup_redundancy b)
{
    return a.min == b.min && a.max == b.max;
}

/* Fills in what is 0 from the settings. */
struct jup_redundancy jup_members_resolve(const struct jup_members *members,
                                          const struct jup_config *config,
                                          struct jup_redundancy redundancy);

/* Whether this node is among a block's first max, or among its first min that are not away. */
bool jup_members_want(struct jup_members *members, const struct jup_score *block,
                      struct jup_redundancy resolved);

/* Whether a root that stands here is sure to have its blocks, so that another may rest on it. */
bool jup_members_roots_are_complete(struct jup_members *members, struct jup_redundancy resolved);

/* Both are in store/peers/peers.c. */
struct jup_local;
int jup_members_load(struct jup_local *local);
int jup_members_save(struct jup_local *local);

#endif
