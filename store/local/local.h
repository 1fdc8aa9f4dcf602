/*
 * local/ is the block interface on local disks. It makes one of each layer's structures, connects
 * their hooks, and passes each call to the layer that does the work.
 *
 * Invariants:
 * 1. It has no logic of its own that another layer needs. Nothing in store/ includes it.
 * 2. A store that fails to open is closed in the same way as one that has opened. So every layer
 *    can be closed as soon as it has been initialized.
 */
#ifndef JUP_LOCAL_LOCAL_H
#define JUP_LOCAL_LOCAL_H

#include "store/api/backend.h"
#include "store/cloud/s3/s3.h"
#include "store/peers/peers.h"
#include "store/scrub/scrub.h"

struct jup_local_options {
    const struct jup_io *io;
    const char *config_path; /* NULL for the store's own */
    bool create;
    bool is_resident;        /* the store stays open, and syncs with its bucket by itself */
    jup_s3_open_fn *open_s3; /* NULL for the real S3 client */
    struct jup_notifier notifier;
};

/* Opens a store as its owner, or fails at once with JUP_EBUSY. Close it with jup_store_close(). */
int jup_local_open(const char *directory, const struct jup_local_options *options,
                   struct jup_store **store);

/* The backend's close(). It gives the first failure to sync or close a shard. */
int jup_local_close(struct jup_store *store);

/*
 * Each of these gives a part that a daemon or a mount needs beyond the block interface. The part is
 * valid until the store closes.
 */
struct jup_home *jup_local_home(struct jup_store *store);
struct jup_members *jup_local_members(struct jup_store *store);
struct jup_volume *jup_local_volume(struct jup_store *store);
struct jup_blocks *jup_local_blocks(struct jup_store *store);
struct jup_roots *jup_local_roots(struct jup_store *store);
struct jup_scrub *jup_local_scrub(struct jup_store *store);
struct jup_peers *jup_local_peers(struct jup_store *store);
const struct jup_config *jup_local_config(struct jup_store *store);

#endif
