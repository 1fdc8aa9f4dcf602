/* The block interface on local disks. */
#ifndef JUP_LOCAL_LOCAL_H
#define JUP_LOCAL_LOCAL_H

#include "store/api/backend.h"
#include "store/base/meter.h"
#include "store/blocks/hold.h"
#include "store/cloud/s3/s3.h"
#include "store/home/config.h"
#include "store/home/health.h"
#include "store/members/members.h"
#include "store/members/remote.h"

struct jup_local_options {
    const struct jup_io *io;
    const char *config_path; /* NULL for the store's own */
    bool create;
    bool is_resident;        /* so it keeps level with its bucket by itself */
    jup_s3_open_fn *open_s3; /* NULL for the real thing */
    struct jup_notifier notifier;
};

/* Becomes the store's owner, or fails at once with JUP_EBUSY. */
int jup_local_open(const char *directory, const struct jup_local_options *options,
                   struct jup_store **store);

/* As jup_store_read(), for a caller that verifies the bytes, and calls that if they are wrong. */
int jup_local_read_unverified(struct jup_store *store, struct jup_read *reads, size_t count);

/* As the public calls, for a server: each of its clients holds blocks as a holder of its own. */
int jup_local_write_for(struct jup_store *store, struct jup_holder *holder,
                        struct jup_write *writes, size_t count, unsigned flags);
int jup_local_has_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count, bool *present);
void jup_local_let_go_for(struct jup_store *store, struct jup_holder *holder, unsigned flags);
int jup_local_pin_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count,
                      struct jup_redundancy redundancy);
int jup_local_pin_version_for(struct jup_store *store, struct jup_holder *holder,
                              const struct jup_score *score, struct jup_redundancy redundancy);
int jup_local_name_set_for(struct jup_store *store, struct jup_holder *holder,
                           struct jup_name *names, size_t count);

/* The claim ends when `connection` releases it. Until then, only holder may set the name. */
int jup_local_claim_for(struct jup_store *store, const struct jup_holder *holder,
                        const void *connection, const void *bytes, size_t size);

/* A client that is not believed cannot make the store call itself unhealthy. */
int jup_local_trust_for(struct jup_store *store, struct jup_holder *holder, bool is_believed,
                        unsigned flags, struct jup_trust_info *info);

/*
 * Tombstones and removals may use the part of the disk's reserve that is the owner's. Before so
 * many are written for anybody else, this gives JUP_EFULL if they would.
 */
int jup_local_take_room_to_forget(struct jup_store *store, size_t count);

/* Whether to read any of these blocks would take a request to the bucket or to a peer. */
bool jup_local_needs_remote(struct jup_store *store, const struct jup_read *reads, size_t count);

/* For a peer: only what this node has itself, or two could ask each other for ever. */
int jup_local_read_own(struct jup_store *store, struct jup_read *reads, size_t count,
                       bool verifies);
int jup_local_resolve_own(struct jup_store *store, struct jup_block_info *infos, size_t count);

/* Tells which blocks this node has durably; if it verifies, in a sound copy. */
int jup_local_confirm(struct jup_store *store, const struct jup_score *scores, size_t count,
                      bool verifies, bool *present);

struct jup_members *jup_local_members(struct jup_store *store);

/* Reads the configuration again, for its 'allow' lines alone. On failure the old ones stay. */
int jup_local_reload(struct jup_store *store);

/* Tells the store its own ID, which is then no peer, though the configuration may list it so. */
int jup_local_introduce(struct jup_store *store, const struct jup_score *self);

/* Between these, the store uses remote. Call them while no other thread uses the store. */
int jup_local_join(struct jup_store *store, const struct jup_score *self,
                   struct jup_remote *remote);
int jup_local_leave(struct jup_store *store);
int jup_local_save_peers(struct jup_store *store);

/* The descriptors that the store keeps open for its shards, besides a share for sealed extents. */
size_t jup_local_descriptors(struct jup_store *store);

/* The settings of a store that jup_local_open() gave, for as long as it is open. */
const struct jup_config *jup_local_config(struct jup_store *store);

struct jup_health jup_local_health(struct jup_store *store);

/* What only the owner of a store can see of it. All of it is kept, so asking costs no I/O. */
struct jup_vitals {
    struct jup_traffic traffic[JUP_CALL_KINDS];
    struct jup_index_shape shape;
    int64_t refused_ns;       /* on the steady clock: the latest write, if it found the disk full */
    bool sync_failed;         /* so the store takes no more writes */
    bool is_damaged, is_hurt; /* as store/home/trust.h defines them */
};

void jup_local_vitals(struct jup_store *store, struct jup_vitals *vitals);

/* When the next scheduled scrub is due, on the wall clock. The first call starts the count. */
int64_t jup_local_scrub_due_ns(struct jup_store *store);

/* A scrub on one core, which goes on where the last such scrub was stopped. */
int jup_local_scrub_on_schedule(struct jup_store *store, const struct jup_check_options *options,
                                struct jup_check_tally *tally);

#endif
