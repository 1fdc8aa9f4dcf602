#include "rpc/server/scrubber.h"

#include <inttypes.h>

#include "store/base/background.h"
#include "store/base/system.h"
#include "store/local/local.h"

/* The wall clock can jump, and a manual check moves the schedule, so look again this often. */
enum {
    LOOK_EVERY_MS = 60000,
    RETRY_MS = 3600000
};

struct jup_scrubber {
    struct jup_store *store;
    struct jup_notifier notifier, alarm;
    atomic_bool running;
    int64_t started_ms; /* of the scrub under way */
    struct jup_background background;
};

static int keep_pace(void *context, const struct jup_check_tally *tally)
{
    struct jup_scrubber *scrubber = context;
    double rate = (double)jup_local_config(scrubber->store)->scrub_bytes_per_second;
    double bytes = (double)(tally->bytes + tally->records * (JUP_HEADER_SIZE + JUP_ROW_SIZE));

    return jup_background_sleep_until(&scrubber->background,
                                      scrubber->started_ms + (int64_t)(1000 * bytes / rate))
               ? 0
               : jup_fail(JUP_ECANCELED, "stopped");
}

static int log_finding(void *context, const struct jup_finding *finding)
{
    const struct jup_scrubber *scrubber = context;

    /* A score is the right to read, so none goes into a log. */
    if (finding->kind != JUP_FINDING_WAIVED)
        jup_notify(&scrubber->alarm, "scrub: %s", finding->message);
    return 0;
}

static int scrub(struct jup_scrubber *scrubber)
{
    struct jup_check_options options = {
        .report = log_finding, .progress = keep_pace, .context = scrubber};
    struct jup_check_tally tally;

    jup_notify(&scrubber->notifier, "scrub %s",
               jup_home_health(jup_local_home(scrubber->store)).extents_done ? "resumed"
                                                                             : "started");
    scrubber->started_ms = jup_clock_steady_ms();
    scrubber->running = true;
    int rc = jup_scrub_run_scheduled(jup_local_scrub(scrubber->store), &options, &tally);
    uint64_t faults = jup_home_health(jup_local_home(scrubber->store)).faults;

    scrubber->running = false;
    if (rc && rc != JUP_ECANCELED)
        jup_notify(&scrubber->alarm, "scrub failed: %s", jup_error_message());
    else if (!rc && faults)
        jup_notify(&scrubber->alarm, "scrub finished: %" PRIu64 " fault%s; run 'jupiter check'",
                   faults, faults == 1 ? "" : "s");
    else if (!rc)
        jup_notify(&scrubber->notifier, "scrub finished: no damage");
    return rc;
}

static void *run(void *argument)
{
    struct jup_scrubber *scrubber = argument;
    int64_t wait_ms;

    do {
        wait_ms =
            (jup_scrub_due_ns(jup_local_scrub(scrubber->store)) - jup_clock_wall_ns()) / 1000000;
        if (wait_ms > 0)
            wait_ms = JUP_MIN(wait_ms, LOOK_EVERY_MS);
        else
            wait_ms = scrub(scrubber) ? RETRY_MS : 0;
    } while (jup_background_sleep_until(&scrubber->background, jup_clock_steady_ms() + wait_ms));
    return NULL;
}

int jup_scrubber_start(struct jup_store *store, const struct jup_notifier *notifier,
                       const struct jup_notifier *alarm, struct jup_scrubber **scrubber)
{
    *scrubber = NULL;
    if (jup_local_config(store)->scrub_seconds == 0)
        return 0;
    if (!(*scrubber = malloc(sizeof **scrubber)))
        return jup_fail_memory();
    **scrubber = (struct jup_scrubber){.store = store, .notifier = *notifier, .alarm = *alarm};
    int rc = jup_background_start(&(*scrubber)->background, run, *scrubber);

    if (rc) {
        free(*scrubber);
        *scrubber = NULL;
    }
    return rc;
}

struct jup_scrub_plan jup_scrubber_plan(struct jup_scrubber *scrubber)
{
    if (!scrubber)
        return (struct jup_scrub_plan){0};
    return (struct jup_scrub_plan){scrubber->running,
                                   jup_scrub_due_ns(jup_local_scrub(scrubber->store))};
}

void jup_scrubber_stop(struct jup_scrubber *scrubber)
{
    if (!scrubber)
        return;
    jup_background_stop(&scrubber->background);
    free(scrubber);
}
