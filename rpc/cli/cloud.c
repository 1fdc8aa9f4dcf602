/* cloud sync, limit and clean. */
#include "rpc/cli/cloud.h"

#include <inttypes.h>
#include <string.h>

#include "rpc/cli/output.h"
#include "rpc/program/passphrase.h"
#include "store/cloud/s3/location.h"

static int show_progress(void *context, const struct jup_cloud_tally *tally)
{
    struct progress *progress = context;

    progress->total_bytes = tally->total_bytes;
    return progress_show(progress, tally->bytes, 0);
}

int cloud_job_parse(struct cloud_job *job, struct invocation *invocation)
{
    const struct command *command = invocation->command;
    const char *url = command->options & OPTION_ENDPOINT && invocation->operand_count
                          ? invocation->operands[0]
                          : NULL;

    *job = (struct cloud_job){.invocation = invocation,
                              .options = {.url = url,
                                          .endpoint = invocation->endpoint,
                                          .progress = show_progress,
                                          .context = &job->progress}};
    if (url && jup_s3_location_parse(
                   &(struct jup_s3_location){0},
                   &(struct jup_s3_options){.url = url, .endpoint = invocation->endpoint}))
        return jup_program_misuse(command->name, "%s", jup_error_message());
    return JUP_EXIT_DONE;
}

int cloud_parse_limit(const struct invocation *invocation, const char *text, uint64_t *bytes)
{
    *bytes = 0;
    if (!text || strcmp(text, "off") == 0 ||
        (parse_size(text, bytes) && *bytes >= JUP_LOCAL_BYTES_MIN))
        return JUP_EXIT_DONE;
    return jup_program_misuse(invocation->command->name,
                              "a limit is 'off' or a size from 8M up, such as 100G, not '%s'",
                              text);
}

void cloud_job_begin(struct cloud_job *job)
{
    progress_begin(&job->progress, 0);
}

int cloud_job_end(struct cloud_job *job, int rc)
{
    progress_end(&job->progress);
    return rc;
}

static json_t *json_of_tally(const struct jup_cloud_tally *tally)
{
    return json_pack(
        "{sI sI sI sI sI sI sI sI sI sI sI}", "records", (json_int_t)tally->records, "segments",
        (json_int_t)tally->segments, "skipped_bytes", (json_int_t)tally->skipped_bytes,
        "evicted_bytes", (json_int_t)tally->evicted_bytes, "freed_bytes",
        (json_int_t)tally->freed_bytes, "rescued_bytes", (json_int_t)tally->rescued_bytes,
        "refused", (json_int_t)tally->refused, "lost", (json_int_t)tally->lost, "requests",
        (json_int_t)tally->requests, "sent_bytes", (json_int_t)tally->sent_bytes, "received_bytes",
        (json_int_t)tally->received_bytes);
}

static void print_bytes(const char *label, uint64_t bytes, const char *which)
{
    if (bytes)
        printf("%-9s%s %s\n", label, SIZE_TEXT(bytes), which);
}

static void print_report(const struct jup_cloud_tally *tally, const char *label)
{
    if (label)
        printf("%-9s%" PRIu64 " record%s in %" PRIu64 " segment%s\n", label, tally->records,
               plural(tally->records), tally->segments, plural(tally->segments));
    print_bytes("skipped", tally->skipped_bytes, "that was forgotten already");
    print_bytes("evicted", tally->evicted_bytes, "from this machine");
    print_bytes("freed", tally->freed_bytes, "in the bucket");
    print_bytes("rescued", tally->rescued_bytes, "that a cleaner had left out");
    if (tally->refused)
        printf("refused  %" PRIu64 " offer%s of a cleaner, faulty or out of date\n", tally->refused,
               plural(tally->refused));
    output_traffic(tally->requests, tally->sent_bytes, tally->received_bytes);
}

static int warn_of_loss(uint64_t lost)
{
    int rc = output_flush();

    if (rc || !lost)
        return rc;
    jup_program_say("%" PRIu64 " damaged or missing %s left out; 'jupiter check' tells what "
                    "that hurts",
                    lost, lost == 1 ? "record or segment was" : "records or segments were");
    return JUP_EXIT_PARTIAL;
}

int cloud_job_report(const struct cloud_job *job, const char *label)
{
    int rc = 0;

    if (has_option(job->invocation, OPTION_JSON))
        rc = json_print(json_of_tally(&job->tally));
    else
        print_report(&job->tally, label);
    return rc ? rc : warn_of_loss(job->tally.lost);
}

/* Sets the limit on local data, unless limit is NULL, and syncs with the bucket. */
static int synchronize(struct invocation *invocation, const uint64_t *limit)
{
    struct cloud_job job;
    struct jup_stats stats;
    int rc = cloud_job_parse(&job, invocation);

    if (rc || (rc = jup_passphrase_ask(invocation->location, NULL)) ||
        (rc = open_store_for_maintenance(invocation)) ||
        (limit && (rc = jup_store_limit_local(invocation->store, *limit))))
        return rc;
    cloud_job_begin(&job);
    rc = cloud_job_end(&job, jup_store_sync_cloud(invocation->store, &job.options, &job.tally));
    if (rc || (rc = jup_store_stats(invocation->store, &stats)))
        return rc;
    return cloud_job_report(&job, stats.cloud_role == JUP_CLOUD_WRITER ? "uploaded" : "took in");
}

int run_cloud_sync(struct invocation *invocation)
{
    return synchronize(invocation, NULL);
}

int run_cloud_limit(struct invocation *invocation)
{
    uint64_t limit;
    int status = cloud_parse_limit(invocation, invocation->operands[0], &limit);

    return status ? status : synchronize(invocation, &limit);
}

/*
 * Asks the store for its bucket, and closes it at once: cleaning may take hours, and needs no
 * store.
 */
static int ask_store(struct cloud_job *job, struct jup_cloud_info *info)
{
    struct invocation *invocation = job->invocation;
    int rc = open_store(invocation, 0);

    if (rc || (rc = jup_store_describe_cloud(invocation->store, info)))
        return rc;
    job->options.url = info->url;
    if (!job->options.endpoint && *info->endpoint)
        job->options.endpoint = info->endpoint;
    rc = jup_store_close(invocation->store);
    invocation->store = NULL;
    return rc;
}

static void print_offer(const struct jup_cloud_tally *tally, bool is_dry)
{
    if (tally->segments)
        printf("%-9s%" PRIu64 " segment%s, %s %s at the owner's next sync\n",
               is_dry ? "sparse" : "repacked", tally->segments, plural(tally->segments),
               is_dry ? "whose cleaning would free" : "which frees", SIZE_TEXT(tally->freed_bytes));
    else
        printf("sparse   no segment that is worth repacking\n");
    output_traffic(tally->requests, tally->sent_bytes, tally->received_bytes);
}

int run_cloud_clean(struct invocation *invocation)
{
    bool is_dry = has_option(invocation, OPTION_DRY_RUN);
    struct jup_cloud_info info;
    struct cloud_job job;
    int rc = cloud_job_parse(&job, invocation);

    if (rc || (!job.options.url && (rc = ask_store(&job, &info))))
        return rc;
    job.options.flags =
        (is_dry ? JUP_CLOUD_DRY_RUN : 0) | (has_option(invocation, OPTION_ALL) ? JUP_CLOUD_ALL : 0);
    catch_signals();
    cloud_job_begin(&job);
    if ((rc = cloud_job_end(&job, jup_cloud_clean(&job.options, &job.tally))))
        return rc;
    if (has_option(invocation, OPTION_JSON))
        return json_print(json_with(json_of_tally(&job.tally), "dry_run", json_boolean(is_dry)));
    print_offer(&job.tally, is_dry);
    return 0;
}
