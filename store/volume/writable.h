/* Whether a store can be written, found out before anything is. */
#ifndef JUP_VOLUME_WRITABLE_H
#define JUP_VOLUME_WRITABLE_H

#include "store/api/backend.h"
#include "store/home/home.h"

/*
 * JUP_EDENIED, naming the path, if a write could be refused by the store's directory, or by the
 * data directory or last extent of a shard. A shard that cannot be read does not count: the store
 * goes on without it. The layout is found by home's identity.
 */
int jup_home_probe(const struct jup_home *home, const struct jup_config *config);

/* Whether a local store is open for reading only, so that other processes may have it open too. */
bool jup_local_is_read_only(struct jup_store *store);

/* 0 unless a sync has failed, after which a local store takes no writes. It costs no I/O. */
int jup_local_sync_status(struct jup_store *store);

#endif
