/* The tier's pass of a scrub, which compares the bucket with the log. */
#ifndef JUP_CLOUD_TIER_SCRUB_H
#define JUP_CLOUD_TIER_SCRUB_H

#include "store/scrub/findings.h"

/*
 * Checks the superblock and every table, and if deep, the bodies too. A writer uploads again what
 * is damaged in the bucket, and fetches what the log has lost.
 */
int jup_tier_scrub(struct jup_scrub_pass *pass, struct jup_findings *findings, bool deep);

#endif
