/*
 * An encrypted copy of a store in an S3 bucket, which lets it outgrow its disks. See
 * jupiter-cloud(7).
 *
 * Credentials, the region and the key file's passphrase come from the environment of the process
 * that owns the store.
 */
#ifndef JUPITER_CLOUD_H
#define JUPITER_CLOUD_H

#include <jupiter/store.h>

JUP_BEGIN_DECLS

#define JUP_LOCAL_BYTES_MIN ((uint64_t)8 << 20)

/* Makes a key file, durably. JUP_ECONFLICT if path exists. passphrase may be NULL. */
int jup_cloud_key_create(const char *path, const char *passphrase);

struct jup_cloud_tally {
    uint64_t bytes, total_bytes; /* of the work under way, for showing progress; total may be 0 */
    uint64_t requests, sent_bytes, received_bytes;
    uint64_t records;       /* uploaded, or taken in by a restore or a follower */
    uint64_t segments;      /* likewise; for a cleaner, those that it has offered to replace */
    uint64_t skipped_bytes; /* forgotten before they were uploaded */
    uint64_t evicted_bytes;
    uint64_t freed_bytes;   /* in the bucket; for a cleaner, once the owner agrees */
    uint64_t rescued_bytes; /* that a cleaner had left out, and that were needed after all */
    uint64_t refused;       /* offers of a cleaner that were faulty or out of date */
    uint64_t lost;          /* records or segments that were damaged, and were left out */
    uint64_t reserved[7];
};

enum jup_cloud_flag {
    /* Attaching: fill an empty store from the bucket. It may then write to it. */
    JUP_CLOUD_RESTORE = 1,
    /* Attaching: the same, but the store stays read-only, and keeps up with the bucket. */
    JUP_CLOUD_FOLLOW = 2,
    /* With either: go on without the segments and superblocks that are damaged or missing. */
    JUP_CLOUD_ACCEPT_LOSS = 4,
    /* Cleaning: write nothing, and count what would be freed. */
    JUP_CLOUD_DRY_RUN = 8,
    /* Cleaning: leave no dead object, whatever has to be copied for it. */
    JUP_CLOUD_ALL = 16,
};

/* progress runs on the caller's thread, or is NULL. Anything but 0 ends the work with that. */
struct jup_cloud_options {
    unsigned flags;
    const char *url;      /* s3://BUCKET/PREFIX */
    const char *endpoint; /* NULL for that of the environment, or else Amazon's */
    const char *key_path; /* the store keeps a copy of this file */
    int (*progress)(void *context, const struct jup_cloud_tally *tally);
    void *context;
    uint64_t reserved[8];
};

/*
 * Gives a store a cloud tier, under a prefix that has none. Called again, it goes on where it was
 * stopped, or takes note of another endpoint.
 */
int jup_store_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                           struct jup_cloud_tally *tally);

/*
 * Returns once all that was written before the call is in the bucket, having merged what cleaners
 * offer, and evicted down to the limit. A follower takes in what is new instead. JUP_ECONFLICT if
 * another store has written to the prefix. Of options, which may be NULL, it uses only progress.
 */
int jup_store_sync_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                         struct jup_cloud_tally *tally);

/* Sets how much data stays on local disks, durably. 0 keeps all that is still there. */
int jup_store_limit_local(struct jup_store *store, uint64_t bytes);

/* The values of cloud_role in struct jup_stats. */
enum jup_cloud_role {
    JUP_CLOUD_NONE = 0,
    JUP_CLOUD_WRITER = 1,
    JUP_CLOUD_FOLLOWER = 2,
    JUP_CLOUD_RESTORING = 3, /* a restore has not finished, so it takes no writes */
    JUP_CLOUD_OUSTED = 4,    /* another store has written to the prefix */
};

struct jup_cloud_info {
    char url[1024], endpoint[1024];
    char trouble[1024]; /* why the last attempt to upload or to follow failed, or empty */
    uint64_t reserved[8];
};

/* JUP_EABSENT if the store has no cloud tier. Its figures are among the store's stats. */
int jup_store_describe_cloud(struct jup_store *store, struct jup_cloud_info *info);

/*
 * Repacks the sparse segments of a prefix, and offers the result to the store that writes there.
 * It needs no key and no store, and deletes nothing.
 */
int jup_cloud_clean(const struct jup_cloud_options *options, struct jup_cloud_tally *tally);

JUP_END_DECLS

#endif
