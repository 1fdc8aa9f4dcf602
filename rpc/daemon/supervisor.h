/* The daemon's side of systemd's conventions. Without a supervisor, they change nothing. */
#ifndef JUP_RPC_DAEMON_SUPERVISOR_H
#define JUP_RPC_DAEMON_SUPERVISOR_H

#include <stdbool.h>

/* Sends a state such as "READY=1" to $NOTIFY_SOCKET, if that is set. See sd_notify(3). */
int jup_supervisor_tell(const char *state);

/* Whether stderr leads to the journal, which takes a priority at the start of each line. */
bool jup_supervisor_takes_log(void);

#endif
