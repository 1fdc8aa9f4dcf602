/*
 * home/ is a store's directory: who owns it, which store it is, its settings, and what is known of
 * its health. Every layer above shares one struct jup_home.
 *
 * Terms:
 * - The owner is the one process that has the store open for writing.
 * - The identity is 16 random bytes that every file of the store repeats in its preamble.
 * - A loss is any finding that stored data is damaged or gone. loss.h reports one.
 * - The trust ID tells whether earlier work can still be relied on. See trust.h.
 *
 * Invariants:
 * 1. A store has at most one owner. The kernel's locks see to that, however the owner ends.
 * 2. If any part of the store cannot be written, no part is, and readers share the locks.
 * 3. The identity file is written last when a store is made. From then on there must be a log.
 */
#ifndef JUP_HOME_HOME_H
#define JUP_HOME_HOME_H

#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/base/preamble.h"
#include "store/home/config.h"
#include "store/home/health.h"
#include "store/home/trust.h"

/* Is called for each loss except JUP_LOSS_POSSIBLE, on any thread, before the loss is saved. */
struct jup_loss_observer {
    void (*lost)(struct jup_loss_observer *observer);
};

struct jup_home {
    struct jup_config config;
    struct jup_disk disk;
    struct jup_notifier notifier;
    struct jup_fd directory; /* locked */
    struct jup_fd lock_file; /* locked too, for other machines; closed if it cannot be made */
    struct jup_identity identity;
    bool read_only;
    bool created; /* by this open */

    /* Whoever opens the store sets these three before anything can find a loss. */
    struct jup_pool *pool;
    struct jup_loss_observer *loss_observer;
    const _Atomic int64_t *updated_ns; /* the time of the latest pin, name or tombstone */

    struct jup_trust trust;
    _Atomic uint64_t damaged_reads;   /* since the store was opened */
    _Atomic uint64_t duplicate_bytes; /* health.duplicate_bytes catches up now and then */
    struct jup_mutex health_lock;     /* guards health and its file */
    struct jup_health health;
};

/* Gives JUP_EDENIED, naming the path, if some part of the store could refuse a write. */
typedef int jup_home_probe_fn(const struct jup_home *home);

/* Prepares a home to be opened. It touches no file. */
void jup_home_init(struct jup_home *home, const struct jup_io *io, struct jup_notifier notifier);

/*
 * Reads the settings, takes the locks and finds the identity. With create, it makes a store in a
 * directory that is empty or absent. config_path is NULL for the store's own jupiter.conf.
 * JUP_EBUSY if another process has the store open, unless it is read-only to both.
 */
int jup_home_open(struct jup_home *home, const char *directory, const char *config_path,
                  bool create, jup_home_probe_fn *probe);

/* Releases the locks, and frees the settings. Call it even if opening failed. */
void jup_home_close(struct jup_home *home);

/* JUP_EDENIED if the store is open for reading only. */
int jup_home_check_writable(const struct jup_home *home);

#endif
