/* check and reindex. */
#include <inttypes.h>
#include <jupiter/check.h>
#include <jupiter/shard.h>
#include <string.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "rpc/cli/progress.h"

struct checking {
    struct progress progress;
    json_t *findings; /* NULL unless the report is JSON */
};

static const char *const kinds[] = {
    [JUP_FINDING_REMARK] = "note", [JUP_FINDING_DAMAGED] = "damaged", [JUP_FINDING_LOST] = "lost",
    [JUP_FINDING_HURT] = "hurt",   [JUP_FINDING_WAIVED] = "waived",
};

static int show_progress(void *context, const struct jup_check_tally *tally)
{
    struct progress *progress = &((struct checking *)context)->progress;

    progress->total_bytes = tally->total_bytes;
    return progress_show(progress, tally->bytes, 0);
}

static json_t *json_of_finding(const struct jup_finding *finding)
{
    json_t *row = json_pack("{ss ss*}", "kind", kinds[finding->kind], "block",
                            jup_score_is_zero(&finding->block) ? NULL : JUP_HEX(&finding->block));

    row = json_with_bytes(row, "message", finding->message, strlen(finding->message));
    if (finding->kind != JUP_FINDING_HURT)
        return row;
    row = json_with(row, "blocks", json_integer((json_int_t)finding->block_count));
    row = json_with(row, "root", json_string(JUP_HEX(&finding->root)));
    row = json_with_bytes(row, "path", finding->path, strlen(finding->path));
    if (!finding->name)
        return row;
    row = json_with(row, "version", json_integer((json_int_t)finding->name->version));
    return json_with_bytes(row, "name", finding->name->bytes, finding->name->size);
}

static void print_victim(const struct jup_finding *finding)
{
    fputs(finding->name ? "name:" : JUP_HEX(&finding->root), stdout);
    if (finding->name)
        jup_print_escaped(stdout, finding->name->bytes, finding->name->size);
    fputs(*finding->path ? "/" : "", stdout);
    jup_print_escaped(stdout, finding->path, strlen(finding->path));
    if (finding->name)
        printf(" (version %" PRIu64 ")", finding->name->version);
    if (finding->block_count > 1)
        printf(": %" PRIu64 " blocks, of which", finding->block_count);
    printf("%s block %s ", finding->block_count > 1 ? "" : ":", JUP_HEX(&finding->block));
}

static int take_finding(void *context, const struct jup_finding *finding)
{
    struct checking *checking = context;

    if (checking->findings)
        return json_array_append_new(checking->findings, json_of_finding(finding))
                   ? jup_fail_memory()
                   : 0;
    progress_end(&checking->progress);
    printf("%-8s", kinds[finding->kind]);
    if (finding->kind == JUP_FINDING_HURT)
        print_victim(finding);
    else if (!jup_score_is_zero(&finding->block))
        printf("block %s: ", JUP_HEX(&finding->block));
    int rc = output_name(finding->message, strlen(finding->message));

    return rc ? rc : output_flush();
}

static int print_as_json(const struct jup_check_tally *tally, json_t *findings)
{
    return json_print(json_pack("{sI sI sI sI sI sI sI sI sO}", "records",
                                (json_int_t)tally->records, "bytes", (json_int_t)tally->bytes,
                                "roots", (json_int_t)tally->roots, "damaged",
                                (json_int_t)tally->damaged, "lost", (json_int_t)tally->lost, "hurt",
                                (json_int_t)tally->hurt, "waived", (json_int_t)tally->waived,
                                "healed", (json_int_t)tally->healed, "findings", findings));
}

static void print_summary(const struct jup_check_tally *tally, bool quick)
{
    printf("checked %" PRIu64 " record%s (%s%s) and %" PRIu64 " root%s: ", tally->records,
           plural(tally->records), SIZE_TEXT(tally->bytes), quick ? ", not read" : "", tally->roots,
           plural(tally->roots));
    if (tally->damaged + tally->lost + tally->hurt == 0)
        printf("no damage");
    else
        printf("%" PRIu64 " damaged, %" PRIu64 " lost, %" PRIu64 " hurt", tally->damaged,
               tally->lost, tally->hurt);
    if (tally->healed)
        printf(", %" PRIu64 " healed", tally->healed);
    putchar('\n');
}

struct shard_count {
    size_t all, unavailable;
    unsigned first_unavailable;
};

static int count_shard(void *context, const struct jup_shard_info *shard)
{
    struct shard_count *count = context;

    count->all++;
    if (shard->trouble && count->unavailable++ == 0)
        count->first_unavailable = shard->number;
    return 0;
}

/*
 * Fails with advice on how to repair the store. A shard that vanished while the store was open
 * counts as lost in the tally, but is not listed as unavailable.
 */
static int advise(struct jup_store *store, const struct jup_check_tally *tally)
{
    struct shard_count count = {0};
    struct jup_stats stats;

    (void)jup_store_list_shards(store, count_shard, &count);
    if (count.unavailable)
        return jup_fail(JUP_ECORRUPT,
                        "shard %u is unavailable%s; put it back, or run 'jupiter shard replace %u' "
                        "and store the same data again: see jupiter-safety(7)",
                        count.first_unavailable, count.unavailable > 1 ? ", among others" : "",
                        count.first_unavailable);
    if (!tally->damaged && !tally->lost && tally->hurt == tally->malformed)
        return jup_fail(JUP_ECORRUPT,
                        "nothing is damaged, but what is listed was stored malformed and cannot be "
                        "mended; drop it with 'jupiter forget'");
    if (!tally->damaged && !tally->lost && !jup_store_stats(store, &stats) &&
        stats.peers_up < stats.peers)
        return jup_fail(JUP_ECORRUPT,
                        "blocks are missing, but peers that were not reached may have "
                        "them; check again with every node's daemon running");
    if (!tally->damaged && !tally->lost)
        return jup_fail(JUP_ECORRUPT,
                        "the store is damaged; storing the same data again heals it, and what you "
                        "no longer have can go with 'jupiter forget': see jupiter-safety(7)");
    if (!tally->damaged && !tally->hurt)
        return jup_fail(JUP_ECORRUPT,
                        "a part of the log is lost, though no pin or name that is left needs it; %s"
                        "put it back, or write it off with 'jupiter check --accept-loss': see "
                        "jupiter-safety(7)",
                        count.all > 1 ? "for a whole shard, run 'jupiter shard replace'; else "
                                      : "");
    return jup_fail(
        JUP_ECORRUPT,
        "the store is damaged; %sstoring the same data again heals it: see jupiter-safety(7)",
        count.all > 1 && tally->lost
            ? "put back any lost shard, or run 'jupiter shard replace'; then "
            : "");
}

int run_check(struct invocation *invocation)
{
    bool quick = has_option(invocation, OPTION_QUICK);
    struct checking checking = {0};
    struct jup_check_options options = {
        .flags = (quick ? JUP_CHECK_QUICK : 0) |
                 (has_option(invocation, OPTION_ACCEPT_LOSS) ? JUP_CHECK_ACCEPT_LOSS : 0),
        .report = take_finding,
        .progress = show_progress,
        .context = &checking,
    };
    struct jup_check_tally tally;
    int rc = open_store_for_maintenance(invocation);

    if (rc)
        return rc;
    if (has_option(invocation, OPTION_JSON) && !(checking.findings = json_array()))
        return jup_fail_memory();
    progress_begin(&checking.progress, 0);
    rc = jup_store_check(invocation->store, &options, &tally);
    progress_end(&checking.progress);
    if (!rc && checking.findings)
        rc = print_as_json(&tally, checking.findings);
    else if (!rc)
        print_summary(&tally, quick);
    json_decref(checking.findings);
    if (rc || (rc = output_flush()) || tally.damaged + tally.lost + tally.hurt == 0)
        return rc;
    return advise(invocation->store, &tally);
}

int run_reindex(struct invocation *invocation)
{
    struct checking checking = {0};
    struct jup_check_options options = {.progress = show_progress, .context = &checking};
    struct jup_check_tally tally;
    int rc = open_store_for_maintenance(invocation);

    if (rc)
        return rc;
    progress_begin(&checking.progress, 0);
    rc = jup_store_reindex(invocation->store, &options, &tally);
    progress_end(&checking.progress);
    if (!rc && has_option(invocation, OPTION_JSON))
        return json_print(json_pack("{sI}", "records", (json_int_t)tally.records));
    if (!rc)
        printf("indexed %" PRIu64 " record%s\n", tally.records, plural(tally.records));
    return rc;
}
