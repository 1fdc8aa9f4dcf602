/* A store's directory: owning it, telling whether it is a store, and making it one. */
#ifndef JUP_HOME_HOME_H
#define JUP_HOME_HOME_H

#include "store/base/error.h"
#include "store/base/preamble.h"
#include "store/home/config.h"

struct jup_home {
    struct jup_fd directory; /* locked: the kernel lets go of it however the process ends */
    struct jup_fd lock;      /* likewise, for other machines; closed if there can be no such file */
    struct jup_identity identity;
    bool read_only; /* some part cannot be written, so none is, and the lock is shared */
    bool created;   /* just now */
};

/*
 * JUP_EBUSY if another process has it open, unless it is read-only to both. Close it even on
 * failure.
 */
int jup_home_open(struct jup_home *home, struct jup_disk *disk, const struct jup_config *config,
                  bool create, const struct jup_notifier *notifier);
void jup_home_close(struct jup_home *home);

#endif
