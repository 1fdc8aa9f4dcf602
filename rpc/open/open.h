/* Reaching a store by whichever way leads to it: as its owner, by its socket, or over TCP. */
#ifndef JUP_RPC_OPEN_OPEN_H
#define JUP_RPC_OPEN_OPEN_H

#include "rpc/server/server.h"

/* Works out which store is meant; given may be NULL. Free *location with free(). */
int jup_store_locate(const char *given, char **location, bool *is_remote);

/* Like jup_store_open(), but only as the owner, and without serving the store. */
int jup_store_own(const char *location, const struct jup_open_options *options,
                  struct jup_store **store);

#endif
