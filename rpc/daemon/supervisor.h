/*
 * daemon/ is the program jupiterd. main.c owns a store, and runs its server, replicator, scrubber
 * and HTTP server. This header has the daemon's side of systemd's conventions.
 *
 * Terms:
 * - The supervisor is the service manager that started the daemon, if any.
 * - The journal here is systemd's log, not the journal that peers read.
 *
 * Invariants:
 * 1. The daemon reports that it is ready only after all its parts have started.
 * 2. Without a supervisor, these functions have no effect.
 */
#ifndef JUP_RPC_DAEMON_SUPERVISOR_H
#define JUP_RPC_DAEMON_SUPERVISOR_H

#include <stdbool.h>

/* Sends a state such as "READY=1" to $NOTIFY_SOCKET, if that is set. See sd_notify(3). */
int jup_supervisor_tell(const char *state);

/* Whether stderr leads to the journal, which takes a priority at the start of each line. */
bool jup_supervisor_takes_log(void);

#endif
