/*
 * Peers: stores whose daemons copy each other's pins, names and data. A node or a user is known by
 * an ID, the SHA-512/256 of an Ed25519 public key, which is kept and written as a score is.
 */
#ifndef JUPITER_PEER_H
#define JUPITER_PEER_H

#include <jupiter/store.h>

JUP_BEGIN_DECLS

/*
 * Gives the ID of the key in a file, which is made if it is missing. NULL means the user's own:
 * $JUPITER_KEY, or else $XDG_CONFIG_HOME/jupiter/key.
 */
int jup_key_id(const char *path, struct jup_score *id);

#define JUP_PEERS_MAX 64
#define JUP_COPIES_ALL 255

/* How many nodes are to keep each block of a tree. 0 stands for the store's own setting. */
struct jup_redundancy {
    uint8_t min, max;
};

/* As jup_store_pin(), which leaves a pin's redundancy as it is. */
int jup_store_pin_copies(struct jup_store *store, const struct jup_score *scores, size_t count,
                         struct jup_redundancy redundancy);

/* Is told how many nodes have the root, and are to. Anything but 0 ends the wait with that. */
typedef int jup_await_fn(void *context, unsigned nodes, unsigned min);

/*
 * Returns once a pinned score, and every block of its tree, is durable on min nodes. JUP_EINVAL if
 * there are not so many, and JUP_EOFFLINE if no daemon serves the store. progress may be NULL.
 */
int jup_store_await_copies(struct jup_store *store, const struct jup_score *score,
                           jup_await_fn *progress, void *context);

/* Lists a key as a peer, durably. address is "host:port", or NULL to wait for it to call. */
int jup_store_add_peer(struct jup_store *store, const struct jup_score *id, const char *address);

/* JUP_ECONFLICT if it is the configuration that lists it. */
int jup_store_remove_peer(struct jup_store *store, const struct jup_score *id);

enum jup_peer_state {
    JUP_PEER_UNKNOWN = 0, /* no daemon is running, or it has not tried yet */
    JUP_PEER_UP = 1,
    JUP_PEER_DOWN = 2,
    JUP_PEER_AWAY = 3, /* down for so long that the others keep its copies */
};

/* It lasts only for the call that it is passed to. */
struct jup_peer_info {
    struct jup_score id;
    enum jup_peer_state state;
    const char *address; /* or NULL */
    const char *trouble; /* what last went wrong, or NULL */
    int64_t seen_ns;     /* 0 for never */
    uint64_t position;   /* the serial in its journal up to which all has been taken */
    uint64_t lag;        /* the serials that it is known to have past that */
    uint64_t reserved[4];
};

typedef int jup_peer_fn(void *context, const struct jup_peer_info *peer);

/* Anything but 0 stops the listing and is returned. */
int jup_store_list_peers(struct jup_store *store, jup_peer_fn *each, void *context);

JUP_END_DECLS

#endif
