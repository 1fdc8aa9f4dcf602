/* Reading one shard's log back from the disk, and comparing its index with that log. */
#ifndef JUP_SCRUB_SHARD_SCRUB_H
#define JUP_SCRUB_SHARD_SCRUB_H

#include "store/scrub/findings.h"

/*
 * Scrubs findings->shard from the extent that progress names, and keeps progress up to date. An
 * index that is wrong is rebuilt.
 */
int jup_scrub_shard(struct jup_findings *findings, bool scheduled, struct jup_health *progress);

#endif
