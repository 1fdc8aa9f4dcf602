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

/* These return an exit status. The URL is the operand, if the command takes --endpoint. */
int cloud_job_parse(struct cloud_job *job, struct invocation *invocation);
int cloud_parse_limit(const struct invocation *invocation, const char *text, uint64_t *bytes);

/* Call just before the work, and pass the work's result to the other, which returns it. */
void cloud_job_begin(struct cloud_job *job);
int cloud_job_end(struct cloud_job *job, int rc);

/* Returns as a command does. label says what became of the records, if there are any to tell of. */
int cloud_job_report(const struct cloud_job *job, const char *label);

#endif
