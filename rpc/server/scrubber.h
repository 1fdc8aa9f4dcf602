/* Scrubs a store in the background, on the schedule and at the rate that its settings give. */
#ifndef JUP_SERVER_SCRUBBER_H
#define JUP_SERVER_SCRUBBER_H

#include "store/local.h"

struct jup_scrubber;

/* Gives NULL if the settings ask for no scrubs. */
int jup_scrubber_start(struct jup_store *store, const struct jup_notifier *notifier,
                       struct jup_scrubber **scrubber);

/* A scrub under way goes on from there at the next start. NULL is harmless. */
void jup_scrubber_stop(struct jup_scrubber *scrubber);

#endif
