#include "rpc/cli/plan.h"

#include <string.h>

#include "rpc/cli/history.h"

enum {
    FOUND = 1
};

static int add_cut(struct plan *plan, const struct jup_name *name, unsigned flags)
{
    void *bytes = malloc(name->size);
    struct jup_name cut = {
        .bytes = bytes, .size = name->size, .version = name->version, .flags = flags};

    if (!bytes || jup_array_push(&plan->cuts, cut)) {
        free(bytes);
        return jup_fail_memory();
    }
    memcpy(bytes, name->bytes, name->size);
    return 0;
}

/* Adds a version that the plan's latest cut drops. */
static int add_version(struct plan *plan, const struct jup_name *name)
{
    struct dropped dropped = {plan->cuts.count - 1, name->score, name->version, name->serial};
    int rc = jup_array_push(&plan->versions, dropped);

    return rc || name->flags & JUP_NAME_REMOVED
               ? rc
               : jup_array_push(&plan->scores, (struct loose_score){.score = name->score});
}

static int add_pin(struct plan *plan, const struct jup_score *score)
{
    struct loose_score loose = {.score = *score, .given = true};

    return jup_array_push(&plan->scores, loose);
}

/* A cut goes by time, so it must not fall between two versions with the same time. */
static size_t count_kept(const history *versions, uint64_t keep)
{
    const struct jup_name *items = versions->items;
    size_t kept = 0;

    for (; kept < versions->count && keep; kept++)
        keep -= !(items[kept].flags & JUP_NAME_REMOVED);
    while (kept && kept < versions->count && items[kept].time_ns == items[kept - 1].time_ns)
        kept++;
    return kept;
}

static int add_history(struct plan *plan, const char *text, uint64_t keep)
{
    struct jup_name whole = {.bytes = text, .size = strlen(text)};
    history versions = {0};
    int rc = history_load(plan->store, text, &versions);
    size_t kept = count_kept(&versions, keep);

    /* A damaged version stops every collection, so it must be possible to forget it. */
    bool takes_damage = rc == JUP_ECORRUPT && keep == 0;

    if (takes_damage)
        rc = 0;

    /* The cut gives a version number, so that a version added meanwhile is not forgotten unseen. */
    if (!rc && kept < versions.count)
        rc = add_cut(plan, &versions.items[kept], JUP_NAME_EARLIER);
    for (size_t i = kept; !rc && i < versions.count; i++)
        rc = add_version(plan, &versions.items[i]);
    jup_array_free(&versions);
    return !rc && takes_damage ? add_cut(plan, &whole, JUP_NAME_EARLIER) : rc;
}

struct search {
    struct plan *plan;
    jup_name_fn *each;
    uint64_t serial; /* histories that end before it are skipped */
    size_t unfound;  /* of the plan's serials */
    struct jup_failure damage;
};

static int search_history(void *context, const struct jup_name *latest)
{
    struct search *search = context;

    if (latest->highest <= latest->version && latest->serial < search->serial)
        return check_interrupt();
    int rc = latest->highest == 1 ? search->each(search, latest)
                                  : jup_name_log(search->plan->store, latest->bytes, latest->size,
                                                 search->each, search);

    if (rc == JUP_ECORRUPT)
        jup_failure_keep(&search->damage, rc);
    return rc && rc != JUP_EABSENT && rc != JUP_ECORRUPT ? rc : check_interrupt();
}

static int compare_serials(const void *a, const void *b)
{
    return JUP_COMPARE(((const struct sought *)a)->serial, ((const struct sought *)b)->serial);
}

static int take_if_sought(void *context, const struct jup_name *name)
{
    struct search *search = context;
    struct plan *plan = search->plan;
    struct sought *sought = bsearch(&(struct sought){.serial = name->serial}, plan->serials.items,
                                    plan->serials.count, sizeof *sought, compare_serials);
    int rc = check_interrupt();

    if (rc || !sought || (rc = add_cut(plan, name, 0)) || (rc = add_version(plan, name)))
        return rc;
    sought->found = true;
    return --search->unfound ? 0 : FOUND;
}

static void sort_serials(struct plan *plan)
{
    struct sought *serials = plan->serials.items;
    size_t count = 0;

    jup_array_sort(&plan->serials, compare_serials);
    for (size_t i = 0; i < plan->serials.count; i++)
        if (!count || serials[count - 1].serial != serials[i].serial)
            serials[count++] = serials[i];
    plan->serials.count = count;
}

/* A serial that is no version's stands for a pin, unless damage may have hidden the version. */
static int add_unfound(struct search *search, uint64_t serial)
{
    struct jup_block_info info = {.serial = serial};
    int rc = jup_store_resolve(search->plan->store, &info, 1);

    if (rc || (rc = jup_failure_raise(&search->damage)))
        return rc;
    return add_pin(search->plan, &info.score);
}

/* Finds the versions of all the plan's serials in one pass over the names. */
static int find_serials(struct plan *plan)
{
    sort_serials(plan);
    struct search search = {.plan = plan,
                            .each = take_if_sought,
                            .serial = plan->serials.items[0].serial,
                            .unfound = plan->serials.count};
    int rc = jup_name_list(plan->store, search_history, &search);

    for (size_t i = 0; !rc && i < plan->serials.count; i++)
        if (!plan->serials.items[i].found && !(rc = check_interrupt()))
            rc = add_unfound(&search, plan->serials.items[i].serial);
    return rc == FOUND ? 0 : rc;
}

/*
 * A serial that is a block's stands for its pin. Any other is searched for among the versions,
 * since the serial of a version whose block is lost does not resolve.
 */
static int add_serial(struct plan *plan, uint64_t serial)
{
    struct jup_block_info info = {.serial = serial};
    int rc = check_interrupt();

    if (rc)
        return rc;
    if (jup_store_resolve(plan->store, &info, 1) == 0 && info.serial == serial)
        return add_pin(plan, &info.score);
    return jup_array_push(&plan->serials, (struct sought){.serial = serial});
}

int plan_add(struct plan *plan, const struct selector *selector, uint64_t keep)
{
    if (selector->kind == SELECTOR_NAME)
        return add_history(plan, selector->name, keep);
    if (selector->kind == SELECTOR_SERIAL)
        return add_serial(plan, selector->serial);
    int rc = selector_check_type(plan->store, selector);

    return rc ? rc : add_pin(plan, &selector->oid.score);
}

static int compare_scores(const void *a, const void *b)
{
    return memcmp(a, b, JUP_SCORE_SIZE);
}

static int compare_versions(const void *a, const void *b)
{
    return JUP_COMPARE(((const struct dropped *)a)->serial, ((const struct dropped *)b)->serial);
}

static void drop_repeats(struct plan *plan)
{
    struct loose_score *scores = plan->scores.items;
    struct dropped *versions = plan->versions.items;
    size_t score_count = 0, version_count = 0;

    jup_array_sort(&plan->scores, compare_scores);
    for (size_t i = 0; i < plan->scores.count; i++) {
        if (score_count && compare_scores(&scores[score_count - 1], &scores[i]) == 0)
            scores[score_count - 1].given |= scores[i].given;
        else
            scores[score_count++] = scores[i];
    }
    plan->scores.count = score_count;
    jup_array_sort(&plan->versions, compare_versions);
    for (size_t i = 0; i < plan->versions.count; i++)
        if (!version_count || versions[version_count - 1].serial != versions[i].serial)
            versions[version_count++] = versions[i];
    plan->versions.count = version_count;
}

static struct loose_score *find_score(const struct plan *plan, const struct jup_score *score)
{
    return bsearch(score, plan->scores.items, plan->scores.count, sizeof *plan->scores.items,
                   compare_scores);
}

static int note_pin(void *plan, const struct jup_score *score)
{
    struct loose_score *loose = find_score(plan, score);

    if (loose)
        loose->pinned = true;
    return check_interrupt();
}

static int note_version(void *context, const struct jup_name *name)
{
    const struct plan *plan = ((struct search *)context)->plan;
    struct loose_score *loose = find_score(plan, &name->score);

    if (loose && !bsearch(&(struct dropped){.serial = name->serial}, plan->versions.items,
                          plan->versions.count, sizeof *plan->versions.items, compare_versions))
        loose->named = true;
    return 0;
}

int plan_finish(struct plan *plan)
{
    int rc = plan->serials.count ? find_serials(plan) : 0;

    drop_repeats(plan);
    if (rc || plan->versions.count == 0 || plan->scores.count == 0)
        return rc;
    rc = jup_store_list_pins(plan->store, note_pin, plan);
    if (!rc)
        rc = jup_name_list(plan->store, search_history,
                           &(struct search){.plan = plan, .each = note_version});

    /* Damage to other names must not stop the forget: a version keeps its tree without a pin. */
    return rc == JUP_ECORRUPT ? 0 : rc;
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->cuts.count; i++)
        free((void *)plan->cuts.items[i].bytes);
    jup_array_free(&plan->cuts);
    jup_array_free(&plan->versions);
    jup_array_free(&plan->scores);
    jup_array_free(&plan->serials);
}
