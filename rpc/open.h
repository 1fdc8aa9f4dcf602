/* Reaching a store by whichever way leads to it: as its owner, by its socket, or over TCP. */
#ifndef JUP_RPC_OPEN_H
#define JUP_RPC_OPEN_H

#include "rpc/server/server.h"

/* Like jup_store_open(), but only as the owner, and without serving the store. */
int jup_store_own(const char *location, const struct jup_open_options *options,
                  struct jup_store **store);

#endif
