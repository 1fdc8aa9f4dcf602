/* forget. */
#include <inttypes.h>
#include <jupiter/gc.h>
#include <string.h>

#include "rpc/cli/output.h"
#include "rpc/cli/plan.h"

typedef JUP_ARRAY(struct jup_score) scores;

struct forgetting {
    struct plan plan;
    bool with_pins, as_json;
    size_t rows;
    size_t pins_left;   /* that --pins would have forgotten */
    size_t direct_pins; /* that even --pins leaves */
};

static int print_pin(struct forgetting *forgetting, const struct jup_score *score)
{
    if (forgetting->as_json)
        return json_print_row(&forgetting->rows,
                              json_pack("{ss ss}", "kind", "pin", "score", JUP_HEX(score)));
    printf("pin      %s\n", JUP_HEX(score));
    return output_check();
}

static int print_version(struct forgetting *forgetting, const struct dropped *dropped)
{
    const struct jup_name *name = &forgetting->plan.cuts.items[dropped->cut];
    const char *score = jup_score_is_zero(&dropped->score) ? NULL : JUP_HEX(&dropped->score);

    if (name->status)
        return 0;
    if (forgetting->as_json) {
        json_t *row =
            json_pack("{ss ss? sI sI}", "kind", "version", "score", score, "version",
                      (json_int_t)dropped->version, "serial", (json_int_t)dropped->serial);

        return json_print_row(&forgetting->rows,
                              json_with_bytes(row, "name", name->bytes, name->size));
    }
    printf("version  %-64s  serial:%" PRIu64 "  name:", score ? score : "(removed)",
           dropped->serial);
    return output_name(name->bytes, name->size);
}

/* Forgetting a claimed name will be refused, so find that out before its pins are forgotten. */
static int check_unclaimed(const struct plan *plan)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < plan->cuts.count; i++) {
        const struct jup_name *cut = &plan->cuts.items[i];
        struct jup_name latest = {.bytes = cut->bytes, .size = cut->size};

        if (jup_name_get(plan->store, &latest, 1) == 0 && latest.version == cut->version &&
            !(rc = jup_name_claim(plan->store, cut->bytes, cut->size)))
            jup_name_release(plan->store, cut->bytes, cut->size);
    }
    return rc;
}

/*
 * Sorts the scores into those given as selectors, and the pinned ones that only dropped versions
 * had.
 */
static int list_pins(const struct plan *plan, scores *given, scores *spare)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < plan->scores.count; i++) {
        const struct loose_score *loose = &plan->scores.items[i];

        if (loose->given)
            rc = jup_array_push(given, loose->score);
        else if (loose->pinned && !loose->named)
            rc = jup_array_push(spare, loose->score);
    }
    return rc;
}

/* Adds the pins that it forgets to `gone`. Without --pins it only counts them. */
static int forget_spare_pins(struct forgetting *forgetting, const scores *spare, scores *gone)
{
    bool *dropped = calloc(spare->count + 1, sizeof *dropped);
    int rc = dropped
                 ? jup_store_unpin_versions(forgetting->plan.store, spare->items, spare->count,
                                            forgetting->with_pins ? 0 : JUP_UNPIN_DRY_RUN, dropped)
                 : jup_fail_memory();

    for (size_t i = 0; !rc && i < spare->count; i++) {
        if (!dropped[i])
            forgetting->direct_pins++;
        else if (forgetting->with_pins)
            rc = jup_array_push(gone, spare->items[i]);
        else
            forgetting->pins_left++;
    }
    free(dropped);
    return rc;
}

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static int forget_pins(struct forgetting *forgetting)
{
    const struct plan *plan = &forgetting->plan;
    scores gone = {0}, spare = {0};
    int rc = list_pins(plan, &gone, &spare);

    if (!rc && (gone.count || (spare.count && forgetting->with_pins)))
        rc = check_unclaimed(plan);
    if (!rc && !(rc = jup_store_unpin(plan->store, gone.items, gone.count)))
        rc = forget_spare_pins(forgetting, &spare, &gone);
    jup_array_sort(&gone, compare_scores);
    for (size_t i = 0; !rc && i < gone.count; i++)
        rc = print_pin(forgetting, &gone.items[i]);
    free(gone.items);
    free(spare.items);
    return rc;
}

static int forget_versions(struct forgetting *forgetting)
{
    struct plan *plan = &forgetting->plan;
    struct jup_failure failure = {0};
    int rc = 0;

    jup_failure_keep(&failure, jup_name_forget(plan->store, plan->cuts.items, plan->cuts.count));
    for (size_t i = 0; !rc && i < plan->versions.count; i++)
        rc = print_version(forgetting, &plan->versions.items[i]);
    return failure.code ? jup_failure_raise(&failure) : rc;
}

/*
 * Forgets pins before versions. If this is cut short, a retry can still find the remaining pins
 * through the versions.
 */
static int forget(struct forgetting *forgetting)
{
    struct jup_failure failure = {0};

    if (!jup_failure_keep(&failure, forget_pins(forgetting)))
        jup_failure_keep(&failure, forget_versions(forgetting));
    if (forgetting->as_json && (forgetting->rows || !failure.code))
        jup_failure_keep(&failure, json_print_end(forgetting->rows));
    if (!jup_failure_keep(&failure, output_flush()) && !failure.code && forgetting->pins_left)
        jup_program_say("%zu of these scores stay%s pinned, so gc keeps the data; forget %s too, "
                        "or next time use --pins",
                        forgetting->pins_left, forgetting->pins_left == 1 ? "s" : "",
                        forgetting->pins_left == 1 ? "it" : "them");
    if (!failure.code && forgetting->direct_pins)
        jup_program_say("%zu of these scores stay%s pinned, as a put without --name or a receipt "
                        "gave %s too; to free the data, forget the score itself",
                        forgetting->direct_pins, forgetting->direct_pins == 1 ? "s" : "",
                        forgetting->direct_pins == 1 ? "it" : "them");
    return jup_failure_raise(&failure);
}

/* Returns an exit status. */
static int parse(const struct invocation *invocation, struct selector *selectors, uint64_t *keep)
{
    int status = selector_parse_operands(invocation, 0, invocation->operand_count, selectors);

    if (!status && invocation->keep_last &&
        (!parse_count(invocation->keep_last, keep) || *keep == 0))
        status = jup_program_misuse("forget", "--keep-last takes a number from 1 up, not '%s'",
                                    invocation->keep_last);
    for (size_t i = 0; !status && i < invocation->operand_count; i++) {
        if (*selectors[i].path)
            status =
                jup_program_misuse("forget", "a tree is forgotten whole, so '%s' can have no path",
                                   invocation->operands[i]);
        else if (*keep && selectors[i].kind != SELECTOR_NAME)
            status = jup_program_misuse("forget", "--keep-last goes with keys of the form name:N");
    }
    return status;
}

int run_forget(struct invocation *invocation)
{
    struct forgetting forgetting = {.with_pins = has_option(invocation, OPTION_PINS),
                                    .as_json = has_option(invocation, OPTION_JSON)};
    struct selector *selectors = calloc(invocation->operand_count, sizeof *selectors);
    uint64_t keep = 0;

    if (!selectors)
        return jup_fail_memory();
    int rc = parse(invocation, selectors, &keep);

    if (!rc)
        rc = open_store(invocation, JUP_OPEN_SHARE);
    forgetting.plan.store = invocation->store;
    for (size_t i = 0; !rc && i < invocation->operand_count; i++)
        rc = plan_add(&forgetting.plan, &selectors[i], keep);
    if (!rc && !(rc = plan_finish(&forgetting.plan)))
        rc = forget(&forgetting);
    plan_free(&forgetting.plan);
    free(selectors);
    return rc;
}
