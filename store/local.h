/* The block interface on local disks. */
#ifndef JUP_STORE_LOCAL_H
#define JUP_STORE_LOCAL_H

#include "store/base/backend.h"
#include "store/config.h"

struct jup_local_options {
    const struct jup_io *io;
    const char *config_path; /* NULL for the store's own */
    bool create;
    struct jup_notifier notifier;
};

/* Becomes the store's owner, or fails at once with JUP_EBUSY. */
int jup_local_open(const char *directory, const struct jup_local_options *options,
                   struct jup_store **store);

/* The settings of a store that jup_local_open() gave, for as long as it is open. */
const struct jup_config *jup_local_config(struct jup_store *store);

#endif
