/* Scrubs a store in the background, on the schedule and at the rate that its settings give. */
#ifndef JUP_RPC_SERVER_SCRUBBER_H
#define JUP_RPC_SERVER_SCRUBBER_H

#include "store/api/backend.h"

struct jup_scrubber;

/*
 * Starts the thread. *scrubber is NULL if the settings ask for no scrubs. Damage and failures go to
 * `alarm`, and other news to `notifier`.
 */
int jup_scrubber_start(struct jup_store *store, const struct jup_notifier *notifier,
                       const struct jup_notifier *alarm, struct jup_scrubber **scrubber);

struct jup_scrub_plan {
    bool running;
    int64_t due_ns; /* of the next scrub, on the wall clock; 0 if none is planned */
};

/* Whether a scrub is running, and when the next is due. All zeros for NULL. */
struct jup_scrub_plan jup_scrubber_plan(struct jup_scrubber *scrubber);

/*
 * Stops and frees the scrubber. An interrupted scrub resumes at the next start. NULL is harmless.
 */
void jup_scrubber_stop(struct jup_scrubber *scrubber);

#endif
