/* What a scrub makes of what it finds: whether anything is lost by it, and whom to tell. */
#ifndef JUP_SCRUB_FINDINGS_H
#define JUP_SCRUB_FINDINGS_H

#include "store/local/parts.h"

struct jup_findings {
    struct jup_local *local;
    struct jup_shard *shard;
    struct jup_check_options options;
    struct jup_check_tally *tally;
    bool is_trial; /* of a catalog, whose faults its twin may make good */
};

/* Each reports the thread's message. A loss is known by the addresses that it lies between. */
int jup_findings_add_remark(struct jup_findings *findings);
int jup_findings_add_loss(struct jup_findings *findings, uint64_t start, uint64_t end);

/* For a shard that is unavailable, which cannot be written off but only replaced. */
int jup_findings_add_absence(struct jup_findings *findings);

/* For a record whose body is not what its header says. */
int jup_findings_add_record(struct jup_findings *findings, const struct jup_record *record);

/* Scrubs the judge's shard from where run says, and keeps that up to date. It is in scrub.c. */
int jup_scrub_shard(struct jup_findings *findings, bool scheduled, struct jup_health *progress);

#endif
