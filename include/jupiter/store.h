/*
 * The block interface. A store on local disks and a store behind a socket answer the same calls.
 *
 * Any number of threads may share a handle, and calls on it run in parallel. Calls take batches,
 * which are hashed in vector lanes or sent down the socket together. Where an item has a status,
 * every item gets one, and the call returns the first that is not 0.
 *
 * A node is a block that lists other blocks, in the tree of a file or a directory. A root is a pin
 * or a version of a name: gc keeps all that a root reaches. A serial is a record's number in the
 * order of writing.
 *
 * Zero every structure before filling it in: later releases give meaning to reserved fields.
 */
#ifndef JUPITER_STORE_H
#define JUPITER_STORE_H

#include <jupiter/score.h>

JUP_BEGIN_DECLS

#define JUP_BLOCK_MAX ((size_t)256 * 1024)

struct jup_store;

/* Receives one line on something that is worth telling but is no failure. Any thread may call. */
typedef void jup_notice_fn(void *context, const char *message);

enum jup_open_flag {
    /* Create the store if its directory is missing or empty. */
    JUP_OPEN_CREATE = 1,
    /* While this process owns the store, serve it to others instead of making them wait. */
    JUP_OPEN_SHARE = 2,
    /* The handle will stay open for long: share, and never depend on a passing owner. */
    JUP_OPEN_RESIDENT = 4,
};

struct jup_open_options {
    unsigned flags;
    const char *config_path; /* NULL for jupiter.conf in the store */
    jup_notice_fn *notice;
    void *context;
    const char *key_path; /* for TLS; NULL for the user's own */
    uint64_t reserved[7];
};

/*
 * Opens a directory, or connects to "host:port", or by TLS to "ID@host:port". NULL means
 * $JUPITER_STORE, or else $XDG_DATA_HOME/jupiter. If another process owns the directory, this
 * connects to its socket, or waits until it lets go. options may be NULL.
 */
int jup_store_open(const char *location, const struct jup_open_options *options,
                   struct jup_store **store);

/*
 * Frees the handle, even on failure; NULL is harmless. A handle that shares its store first waits
 * for its guests to leave. Only a sync, a pin or a name makes writes durable, not closing.
 */
int jup_store_close(struct jup_store *store);

struct jup_read {
    struct jup_score score;
    void *buffer;
    size_t capacity; /* JUP_ETOOBIG if the block is larger */
    size_t size;     /* out */
    int status;      /* out; unless it is 0, the buffer holds nothing of use */
};

/* Reads blocks, and verifies each against its score. */
int jup_store_read(struct jup_store *store, struct jup_read *reads, size_t count);

struct jup_write {
    const void *data;
    size_t size;
    struct jup_score score; /* out */
};

enum jup_write_flag {
    /* Pin the blocks, and return once they are durable. Blocks below a node may be absent. */
    JUP_WRITE_PIN = 1,
    /* May use the disk's reserve. For the nodes that make data already written reachable. */
    JUP_WRITE_RESERVE = 2,
};

/*
 * Stores blocks. One that is there already is compared with its stored copy, and stored afresh if
 * that copy is damaged. After a failure, any of the blocks may or may not be stored. The handle
 * holds the blocks against gc until jup_store_let_go(), or until it is closed.
 */
int jup_store_write(struct jup_store *store, struct jup_write *writes, size_t count,
                    unsigned flags);

/* Tells which blocks the store has a record of. It does not read their bytes. */
int jup_store_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                  bool *present);

/* Returns once every write that finished before the call is durable. */
int jup_store_sync(struct jup_store *store);

/*
 * Syncs, then makes the scores roots, durably. JUP_EABSENT unless all their trees are stored. While
 * the store knows of damage, it reads the trees back too, and is JUP_ECORRUPT if one is damaged.
 */
int jup_store_pin(struct jup_store *store, const struct jup_score *scores, size_t count);

/* A listing stops at the first callback that does not return 0, and returns that value. */
typedef int jup_pin_fn(void *context, const struct jup_score *score);

/* Lists the pinned scores, in no particular order. */
int jup_store_list_pins(struct jup_store *store, jup_pin_fn *each, void *context);

struct jup_block_info {
    uint64_t serial; /* the key, unless it is 0; out: the block's own, or 0 if only peers have it */
    struct jup_score score; /* the key if serial is 0; out */
    int64_t time_ns;        /* out: when it was first stored, since 1970 */
    uint32_t size;          /* out */
    bool pinned;            /* out */
    int status;             /* out */
    uint64_t reserved[2];
};

/* Resolves scores and serials. The serial of a pin or name stands for the block it refers to. */
int jup_store_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count);

/*
 * A server that restarts may lose writes that were not synced. The handle reconnects by itself,
 * but then counts a new epoch, and fails every sync, pin and name update with JUP_ELOST.
 * jup_store_resume() lifts that, for a caller that will check or repeat its writes of earlier
 * epochs. Both return the current epoch, which for a local store is always 0.
 */
uint64_t jup_store_epoch(struct jup_store *store);
uint64_t jup_store_resume(struct jup_store *store);

struct jup_stats {
    uint64_t blocks;
    uint64_t block_bytes;  /* before compression */
    uint64_t stored_bytes; /* after it */
    uint64_t pins;
    uint64_t names;
    uint64_t last_serial;
    uint64_t extents;
    uint64_t buckets;
    uint64_t heap_depth;
    uint64_t index_bytes;
    uint64_t disk_bytes;
    uint64_t disk_free_bytes; /* less the reserve */
    uint64_t faults;          /* damage and loss that the last scrub found */
    uint64_t scrubbed_ns;     /* when a full scrub last finished; 0 if never */
    uint64_t clean_scrub_ns;  /* and when one last found no fault */
    uint64_t damage_ns;       /* when a read or a scrub last met damage */
    uint64_t duplicate_bytes; /* that writers offered, and that were stored already */
    uint64_t named_ns;        /* when a name that nobody had claimed was last set */
    uint64_t shards, sets;
    uint64_t shards_unavailable;
    uint64_t gc_ns;          /* when a collection last finished */
    uint64_t gc_freed_bytes; /* by all collections */
    uint64_t gc_running;     /* 1 while one is */
    uint64_t peers, peers_up;
    uint64_t repaired_blocks;        /* from peers or the cloud, since it was opened */
    uint64_t pulled_bytes;           /* likewise, to keep this store's share */
    uint64_t missing_blocks;         /* of that share, which no peer could give when last asked */
    uint64_t underreplicated_blocks; /* on fewer than min stores, at the last count */
    uint64_t cloud_role;             /* an enum jup_cloud_role */
    uint64_t cloud_bytes, cloud_segments; /* that the latest superblock names */
    uint64_t cloud_serial;                /* the bucket has all that is needed up to this one */
    uint64_t cloud_synced_ns;             /* when the two were last brought level; 0 if never */
    uint64_t cloud_failing;               /* 1 if the last attempt at that failed */
    uint64_t cloud_requests;              /* since the store was opened */
    uint64_t cloud_sent_bytes, cloud_received_bytes; /* likewise */
    uint64_t evicted_bytes;     /* of stored_bytes, those that no longer count as local */
    uint64_t local_limit_bytes; /* on the rest; 0 for none */
    uint64_t reserved[23];
};

/* A client that may only write gets JUP_EDENIED, but the two figures for the disk all the same. */
int jup_store_stats(struct jup_store *store, struct jup_stats *stats);

JUP_END_DECLS

#endif
