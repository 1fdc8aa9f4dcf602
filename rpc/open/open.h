/*
 * open/ implements jup_store_open(). It opens a store in this process if it can, and otherwise
 * connects to the process that has it open.
 *
 * Terms:
 * - A location is a store's directory or a server's address.
 * - The owner is the process that has the store's files open. It may serve them on its Unix socket.
 * - A guest is a process that uses the store through that socket.
 * - A resident owner, a daemon or a mount, stays until it is stopped. A command stays only briefly.
 *
 * Invariants:
 * 1. Given a directory, a process tries to own the store, then to be a guest, and otherwise waits.
 * 2. An owner that shares its store waits for its guests when it closes, unless it is told to stop.
 */
#ifndef JUP_RPC_OPEN_OPEN_H
#define JUP_RPC_OPEN_OPEN_H

#include "rpc/server/server.h"

/*
 * Chooses the location: `given`, or if that is NULL then $JUPITER_STORE, or else the default
 * directory. *is_remote says whether it is an address. The caller frees *location.
 */
int jup_store_locate(const char *given, char **location, bool *is_remote);

/*
 * As jup_store_open(), but only as the owner, and without serving the store. JUP_EBUSY if a daemon
 * or a mount owns it, and JUP_EINVAL if the location is an address.
 */
int jup_store_own(const char *location, const struct jup_open_options *options,
                  struct jup_store **store);

#endif
