/*
 * members/ knows who may use the store, who its peers are, and which of them keep a block. Its only
 * I/O is to reload the configuration. It is all that blocks/ and roots/ know of replication.
 *
 * Terms:
 * - A peer is another store that this one replicates with.
 * - A store's journal is its pins, names and tombstones, in order of serial. Peers pull it.
 * - A redundancy is the least and the most number of stores that are to keep a block.
 * - A store's share is the blocks that it is to keep. jup_weight() decides that for each block.
 * - An incarnation is the time from joining the peers to leaving them: one run of the daemon.
 *
 * Invariants:
 * 1. Every store works out the same weights, so all agree on the shares without talking.
 * 2. A position is accepted only from the incarnation that gave it out.
 * 3. A store is never its own peer.
 */
#ifndef JUP_MEMBERS_MEMBERS_H
#define JUP_MEMBERS_MEMBERS_H

#include "store/base/net_address.h"
#include "store/home/home.h"
#include "store/members/remote.h"

/*
 * A place in a journal: a record's serial, and enough of the record to know it again. A store that
 * was restored from a backup, or made anew, can have the same update at the same serial but other
 * records before it. So a position also depends on the incarnation that gave it out.
 */
struct jup_position {
    uint64_t serial;
    int64_t time_ns;
    uint64_t witness; /* the start of the record's key, XOR the incarnation's ID */
};

#define JUP_INCARNATIONS_MAX 16

struct jup_incarnation {
    uint64_t id;          /* random; 0 for none */
    uint64_t last_serial; /* the highest it can have given out; UINT64_MAX for the current one */
};

struct jup_peer {
    /* These are saved in the file `peers`. */
    struct jup_score id;
    bool added;                         /* by a command, and not by the configuration */
    char address[JUP_NET_ADDRESS_SIZE]; /* empty if unknown */
    int64_t seen_ns;
    struct jup_position position; /* how far this store has taken the peer's journal */
    uint64_t latest_serial;       /* the end of that journal, when last asked */

    /* These are in memory alone. Times are on the steady clock. */
    char hint[JUP_NET_ADDRESS_SIZE]; /* an address that is not confirmed yet */
    char trouble[256];
    enum jup_peer_state state;
    int64_t up_ms;         /* when the peer was last up, or was listed */
    int64_t caught_up_ms;  /* this store has all that the peer had made durable by this time */
    uint64_t taken_serial; /* how far the peer has taken this store's journal */
};

struct jup_members {
    struct jup_home *home;
    struct jup_loss_observer loss_observer; /* requests a repair */
    struct jup_remote *_Atomic remote;      /* NULL unless a daemon has joined the peers */
    _Atomic uint64_t origin;                /* the start of this store's ID, for its updates */
    _Atomic uint64_t incomplete_serial;     /* last_serial when a merge last left blocks missing */
    _Atomic uint64_t generation;            /* counts the changes to who has which role */
    atomic_size_t peer_count;
    _Atomic uint64_t pulled_bytes, missing_blocks, underreplicated_blocks;

    /* The latest first. They change only on joining. */
    struct jup_incarnation incarnations[JUP_INCARNATIONS_MAX];

    /*
     * Guards what follows. The threads of rpc/peers/ wait for these fields and for their own state
     * together, so they use this lock and this condition for both.
     */
    struct jup_mutex lock;
    pthread_cond_t changed; /* signals a change to the fields below, or to the journal */
    struct jup_score self;  /* this store's ID; zeros until it is introduced */
    jup_grants grants;
    struct jup_peer *peers;   /* has room for JUP_PEERS_MAX */
    uint64_t repair_requests; /* counts the calls of jup_members_request_repair() */
    uint64_t resets;          /* counts the times that all positions went back to the start */
    uint64_t balanced; /* a digest of the peers' states when nothing was last missing; or 0 */
    bool unsaved;      /* the file `peers` is out of date */
};

/* Starts with no grants and no peers. */
void jup_members_init(struct jup_members *members, struct jup_home *home);

/* Frees the grants and the list of peers. */
void jup_members_free(struct jup_members *members);

/* Appends a position, in the format of the protocol and of the file `peers`. */
void jup_position_pack(const struct jup_position *position, struct jup_buffer *out);

/* Reads a packed position. If too few bytes are left, it sets cursor->failed. */
struct jup_position jup_position_unpack(struct jup_cursor *cursor);

/* With the lock: the peer with this ID, or NULL. It is valid until the lock is let go. */
struct jup_peer *jup_members_find(struct jup_members *members, const struct jup_score *id);

/* With the lock: waits for a change, or until a time on the steady clock. */
void jup_members_wait(struct jup_members *members, int64_t deadline_ms);

/* With the lock: wakes all threads that wait for a change. */
void jup_members_wake(struct jup_members *members);

/* Wakes the threads that wait for the journal to grow. Call it after each sync. */
void jup_members_note_sync(struct jup_members *members);

/* Notes how far a peer has taken this store's journal. */
void jup_members_note_taken(struct jup_members *members, const struct jup_score *id,
                            uint64_t serial);

/* The role of the key pair with this ID, or JUP_ROLE_NONE. */
enum jup_role jup_members_role(struct jup_members *members, const struct jup_score *id);

/*
 * Has the daemon look for blocks that this store's share lacks. With log_lost, updates may be
 * missing too, so every peer's journal is pulled again from its start.
 */
void jup_members_request_repair(struct jup_members *members, bool log_lost);

/* Notes an address that is given for a peer. It is saved only once the peer answers there. */
void jup_members_hint(struct jup_members *members, const struct jup_score *id, const char *address);

/*
 * The weight of the store with ID `node` for a block. The stores with the highest weights keep the
 * block. This function is part of the protocol.
 */
uint64_t jup_weight(const struct jup_score *store_id, const struct jup_score *block);

/* False if the store's settings are to decide. */
static inline bool jup_redundancy_is_set(struct jup_redundancy redundancy)
{
    return redundancy.min || redundancy.max;
}

/* Compares the numbers as given, without resolving those that are 0. */
static inline bool jup_redundancy_equal(struct jup_redundancy a, struct jup_redundancy b)
{
    return a.min == b.min && a.max == b.max;
}

/* Fills in the numbers that are 0 from the store's settings. */
struct jup_redundancy jup_members_resolve(const struct jup_members *members,
                                          struct jup_redundancy redundancy);

/*
 * Whether a block is in this store's share. By weight, the store must be among the first max of all
 * stores, or among the first min of those that are not away.
 */
bool jup_members_want(struct jup_members *members, const struct jup_score *block,
                      struct jup_redundancy resolved);

/*
 * Whether the blocks of this store's roots are sure to exist, here or at a peer. If so, a new root
 * need not be walked where it is the same as an existing one.
 */
bool jup_members_roots_are_complete(struct jup_members *members, struct jup_redundancy resolved);

#endif
