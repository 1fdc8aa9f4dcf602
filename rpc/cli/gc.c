/* gc. */
#include <inttypes.h>
#include <jupiter/gc.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "rpc/cli/progress.h"

/* Each shard is measured only when its turn comes, so there is no total to draw a bar against. */
static int show_progress(void *progress, const struct jup_gc_tally *tally)
{
    char line[4 * TEXT_SIZE];

    if (!progress_is_due(progress))
        return check_interrupt();
    if (tally->live_bytes + tally->held_bytes + tally->dead_bytes == 0)
        snprintf(line, sizeof line, "marking: %" PRIu64 " root%s", tally->roots,
                 plural(tally->roots));
    else
        snprintf(line, sizeof line, "sweeping: %s live, %s dead, %s freed",
                 SIZE_TEXT(tally->live_bytes), SIZE_TEXT(tally->dead_bytes),
                 SIZE_TEXT(tally->freed_bytes));
    progress_draw(progress, line);
    return check_interrupt();
}

static int print_as_json(const struct jup_gc_tally *tally, bool is_dry)
{
    return json_print(json_pack(
        "{sb sI sI sI sI sI sI sI sI}", "dry_run", is_dry, "roots", (json_int_t)tally->roots,
        "live_bytes", (json_int_t)tally->live_bytes, "held_bytes", (json_int_t)tally->held_bytes,
        "dead_bytes", (json_int_t)tally->dead_bytes, "freed_bytes", (json_int_t)tally->freed_bytes,
        "freed_blocks", (json_int_t)tally->freed_blocks, "extents", (json_int_t)tally->extents,
        "unheard_peers", (json_int_t)tally->unheard_peers));
}

static void print_freed(const struct jup_gc_tally *tally, bool is_dry)
{
    printf("%-12s%s, of %" PRIu64 " block%s in %" PRIu64 " extent%s\n",
           is_dry ? "would free" : "freed", SIZE_TEXT(tally->freed_bytes), tally->freed_blocks,
           plural(tally->freed_blocks), tally->extents, plural(tally->extents));
}

static void print_report(const struct jup_gc_tally *tally, bool is_dry)
{
    printf("live        %s, under %" PRIu64 " root%s\n", SIZE_TEXT(tally->live_bytes), tally->roots,
           plural(tally->roots));
    if (tally->held_bytes)
        printf("held        %s, in use by a command, a client or a mount\n",
               SIZE_TEXT(tally->held_bytes));
    print_freed(tally, is_dry);
    if (tally->dead_bytes > tally->planned_bytes)
        printf("left        %s, dead but among much that is live; --all frees that too\n",
               SIZE_TEXT(tally->dead_bytes - tally->planned_bytes));
    if (tally->unheard_peers)
        printf("peers       %" PRIu64 " not heard from, so surplus copies and what was forgotten "
               "lately stay\n",
               tally->unheard_peers);
}

int run_gc(struct invocation *invocation)
{
    bool is_dry = has_option(invocation, OPTION_DRY_RUN),
         as_json = has_option(invocation, OPTION_JSON);
    struct progress progress;
    struct jup_gc_options options = {
        .flags =
            (is_dry ? JUP_GC_DRY_RUN : 0) | (has_option(invocation, OPTION_ALL) ? JUP_GC_ALL : 0),
        .progress = show_progress,
        .context = &progress,
    };
    struct jup_gc_tally tally;
    int rc = open_store_for_maintenance(invocation);

    if (rc)
        return rc;
    progress_begin(&progress, 0);
    rc = jup_store_gc(invocation->store, &options, &tally);
    progress_end(&progress);
    if (!rc && as_json)
        return print_as_json(&tally, is_dry);
    if (!rc)
        print_report(&tally, is_dry);
    else if (tally.extents && !as_json)
        print_freed(&tally, is_dry);
    return rc;
}
