/*
 * A request that the process stop. Code that waits for a server, a peer or a bucket honours it.
 * Programs make the request when they get a signal. The library never does, so its calls wait as
 * long as they are told to.
 *
 * Work that is under way gets a second of grace, after which the stop is due. A program may
 * postpone the stop while it stores what would otherwise be lost. A wait then goes on, unless the
 * other end has gone silent.
 */
#ifndef JUP_BASE_STOP_H
#define JUP_BASE_STOP_H

#include <stdbool.h>
#include <stdint.h>

/* How often a wait checks whether to stop. */
#define JUP_STOP_POLL_MS 50

/* Requests the stop, for good. Only the first call counts. Safe in a signal handler. */
void jup_stop_request(void);

/* Begins or ends a postponement, whether or not a stop has been requested yet. */
void jup_stop_postpone(bool postponed);

/* Whether there has been a request. */
bool jup_stop_is_requested(void);

/* Whether a postponement has begun, and not ended. */
bool jup_stop_is_postponed(void);

/* Whether the grace is over, and there is no postponement. */
bool jup_stop_is_due(void);

/*
 * Whether the grace is over, postponed or not, and nothing has been heard for silence_ms. heard_ms
 * is on the steady clock.
 */
bool jup_stop_finds_silent(int64_t heard_ms, int64_t silence_ms);

/* JUP_ECANCELED, for work that the stop has cut short. */
int jup_stop_fail(void);

#endif
