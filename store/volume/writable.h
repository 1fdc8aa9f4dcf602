/* Finding out whether a store can be written, before anything is written to it. */
#ifndef JUP_VOLUME_WRITABLE_H
#define JUP_VOLUME_WRITABLE_H

#include "store/home/home.h"

/*
 * A jup_home_probe_fn. It tries the store's directory, and each shard's data directory and last
 * extent. A shard that cannot be read does not count, as the store goes on without it.
 */
int jup_volume_probe(const struct jup_home *home);

#endif
