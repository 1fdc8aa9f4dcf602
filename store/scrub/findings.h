/*
 * Classifying and reporting what a scrub finds, by whether it has cost data. Each call returns 0
 * unless the scrub must end.
 */
#ifndef JUP_SCRUB_FINDINGS_H
#define JUP_SCRUB_FINDINGS_H

#include "store/scrub/scrub.h"

struct jup_findings {
    struct jup_scrub *scrub;
    struct jup_shard *shard; /* that is being scrubbed */
    struct jup_check_options options;
    struct jup_check_tally *tally;
    bool has_twin; /* the shard is a catalog or a mirror, so a fault in it need not be a loss */
};

/* Reports the thread's message, about something that has cost no data. */
int jup_findings_add_remark(struct jup_findings *findings);

/* Reports the thread's message, about records that are lost between two addresses. */
int jup_findings_add_loss(struct jup_findings *findings, uint64_t start, uint64_t end);

/* Reports the thread's message, about a loss that no waiver can accept, such as a whole shard. */
int jup_findings_add_absence(struct jup_findings *findings);

/* For a record whose body is damaged. A block that has a sound copy, or can get one, is healed. */
int jup_findings_add_record(struct jup_findings *findings, const struct jup_record *record);

#endif
