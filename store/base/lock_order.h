/*
 * The order of all locks in the programs and the library. A thread may take a lock only if it comes
 * later in this list than every lock that the thread holds. So no two threads can wait for each
 * other. The sanitizer builds check this at every acquisition.
 */
#ifndef JUP_BASE_LOCK_ORDER_H
#define JUP_BASE_LOCK_ORDER_H

enum jup_lock_rank {
    /* The mount. */
    JUP_LOCK_SERVER_HOOK = 1, /* a server, while it runs its hook for a new client */
    JUP_LOCK_COMMIT,          /* committing the ingest tree */
    JUP_LOCK_RENEWAL,         /* renewing the mount's holds */
    JUP_LOCK_CONTENT,         /* the bytes of one ingest file */
    JUP_LOCK_OPEN_FILE,       /* the reader of one stored file */
    JUP_LOCK_INGEST_TREE,     /* the ingest tree in memory */

    /* The network. */
    JUP_LOCK_CLIENT_CLAIM, /* the connection that has a client's claims */
    JUP_LOCK_SESSIONS,     /* a server's sessions */
    JUP_LOCK_MERGE,        /* merging a peer's journal */

    /* The store. */
    JUP_LOCK_PEERS_FILE,       /* saving the file `peers` */
    JUP_LOCK_ROOTS,            /* making a root, or writing a tombstone */
    JUP_LOCK_BLOCKS_WRITE,     /* being in jup_blocks_write(), so that it cannot be entered again */
    JUP_LOCK_CLOUD_JOB,        /* a cloud job */
    JUP_LOCK_MAINTENANCE,      /* rewriting extents, indexes or the shard map */
    JUP_LOCK_CLOUD_CONNECTION, /* connecting to the bucket */
    JUP_LOCK_INSPECT,          /* looking for lost shards and extents */
    JUP_LOCK_SCRATCH,          /* having a scratch area, as borrowing one may wait */
    JUP_LOCK_VOLUME_WRITE,     /* appending to any shard */
    JUP_LOCK_MIRROR,           /* appending to the mirror */
    JUP_LOCK_HEALTH,           /* the file `health` */
    JUP_LOCK_NAME_CACHE,       /* a shard's cache of tombstones, or of gaps */
    JUP_LOCK_SHARD_CHANGE,     /* changing a shard's index */
    JUP_LOCK_SHARD_INDEX,      /* looking up in a shard's index */
    JUP_LOCK_LOG,              /* one shard's log */
    JUP_LOCK_FD_POOL,          /* the open extents of all shards */

    /* Every other lock. No lock is taken under one of these. */
    JUP_LOCK_LEAF
};

/* Notes that this thread takes a lock. It aborts the program if that breaks the order. */
void jup_lock_order_take(enum jup_lock_rank rank);

/* Notes that this thread has let go of its lock of that rank. */
void jup_lock_order_release(enum jup_lock_rank rank);

/* The calls to make around a lock. They cost nothing unless the build checks the order. */
#ifdef JUP_CHECK_LOCK_ORDER
#define JUP_RANK_TAKE(rank) jup_lock_order_take(rank)
#define JUP_RANK_RELEASE(rank) jup_lock_order_release(rank)
#else
#define JUP_RANK_TAKE(rank) ((void)0)
#define JUP_RANK_RELEASE(rank) ((void)0)
#endif

#endif
