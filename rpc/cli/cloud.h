/* What the cloud commands share: their arguments, their progress and their report. */
#ifndef JUP_RPC_CLI_CLOUD_H
#define JUP_RPC_CLI_CLOUD_H

#include <jupiter/cloud.h>

#include "rpc/cli/command.h"
#include "rpc/cli/progress.h"

struct cloud_job {
    struct invocation *invocation;
    struct jup_cloud_options options;
    struct jup_cloud_tally tally;
    struct progress progress;
};

/*
 * Sets up a job from the invocation. If the command takes --endpoint, its first operand is the
 * bucket's URL, which is checked. Returns an exit status.
 */
int cloud_job_parse(struct cloud_job *job, struct invocation *invocation);

/* Parses a limit on local data. NULL and "off" give 0 bytes. Returns an exit status. */
int cloud_parse_limit(const struct invocation *invocation, const char *text, uint64_t *bytes);

/* Starts the progress bar. Call it just before the work. */
void cloud_job_begin(struct cloud_job *job);

/* Wipes the progress bar, and returns rc, the work's result. */
int cloud_job_end(struct cloud_job *job, int rc);

/*
 * Prints the tally, and returns as a command does: JUP_EXIT_PARTIAL if anything was lost. label
 * says what became of the records, such as "uploaded", or is NULL to leave their line out.
 */
int cloud_job_report(const struct cloud_job *job, const char *label);

#endif
