/* The block interface on local disks. */
#ifndef JUP_STORE_LOCAL_H
#define JUP_STORE_LOCAL_H

#include "store/base/backend.h"
#include "store/config.h"
#include "store/health.h"

struct jup_local_options {
    const struct jup_io *io;
    const char *config_path; /* NULL for the store's own */
    bool create;
    struct jup_notifier notifier;
};

/* Becomes the store's owner, or fails at once with JUP_EBUSY. */
int jup_local_open(const char *directory, const struct jup_local_options *options,
                   struct jup_store **store);

/* As jup_store_read(), for a caller that verifies the bytes, and calls that if they are wrong. */
int jup_local_read_unverified(struct jup_store *store, struct jup_read *reads, size_t count);

/* The settings of a store that jup_local_open() gave, for as long as it is open. */
const struct jup_config *jup_local_config(struct jup_store *store);

struct jup_health jup_local_health(struct jup_store *store);

/* When the next scheduled scrub is due, on the wall clock. The first call starts the count. */
int64_t jup_local_scrub_due_ns(struct jup_store *store);

/* A scrub on one core, which goes on where the last such scrub was stopped. */
int jup_local_scrub_on_schedule(struct jup_store *store, const struct jup_check_options *options,
                                struct jup_check_tally *tally);

#endif
