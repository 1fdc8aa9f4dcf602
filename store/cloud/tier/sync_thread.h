/* The thread by which a daemon or a mount keeps in step with its bucket. */
#ifndef JUP_CLOUD_TIER_SYNC_THREAD_H
#define JUP_CLOUD_TIER_SYNC_THREAD_H

#include "store/cloud/tier/tier.h"

/* Starts the thread, if it is wanted, is not running, and the store is writable and has a role. */
int jup_sync_thread_start(struct jup_tier *tier);

/* Cancels all jobs and requests for good, and waits for the thread to end. */
void jup_sync_thread_stop(struct jup_tier *tier);

#endif
