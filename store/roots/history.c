#include "store/roots/history.h"

#include "store/api/backend.h"
#include "store/home/loss.h"
#include "store/roots/claim.h"
#include "store/roots/completion.h"
#include "store/roots/name.h"
#include "store/roots/versions.h"
#include "store/volume/append.h"
#include "store/volume/catalog.h"
#include "store/volume/inspect.h"
#include "store/volume/maintenance.h"
#include "store/volume/sync.h"

/* The context of the steps of an update. A step runs with write_lock held. */
struct updater {
    struct jup_roots *roots;
    struct jup_shard *catalog;
    struct jup_scratch *scratch;
    struct jup_holder *setter; /* NULL when versions are being forgotten */
    const struct jup_name *names;
    const uint8_t *flags; /* for the record of each of the names, or NULL */
};

static int fail_unset(const struct jup_name *name)
{
    return jup_fail(JUP_EABSENT, "there is no name '%.*s'", JUP_NAME_TEXT(name));
}

static int open_history(const struct updater *updater, const struct jup_name *name, int64_t time_ns,
                        struct jup_versions *history)
{
    return jup_versions_open(history, updater->catalog, &updater->scratch->matches,
                             jup_name_key(name, 0), time_ns);
}

/* Checks that the update may be made. A damaged history refuses only JUP_NAME_COMPARE. */
static int admit(const struct updater *updater, const struct jup_name *name,
                 struct jup_versions *history)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name current = {0};
    struct jup_record record;
    int rc = open_history(updater, name, 0, history);

    if (!rc)
        rc = jup_versions_current_at(history, jup_record_version(&history->latest), &record);
    bool exists = !rc && !(record.flags & JUP_RECORD_REMOVED);

    if (rc && rc != JUP_EABSENT)
        return rc == JUP_ECORRUPT && !(name->flags & JUP_NAME_COMPARE) ? 0 : rc;
    if (exists && name->flags & JUP_NAME_COMPARE &&
        (rc =
             jup_name_read(updater->catalog, &updater->scratch->coder, &record, payload, &current)))
        return rc;
    if (name->flags & JUP_NAME_COMPARE && !jup_score_equal(&current.score, &name->expected))
        return jup_fail(JUP_ECONFLICT, "the name '%.*s' %s%s", JUP_NAME_TEXT(name),
                        exists ? "now points at " : "is not set",
                        exists ? JUP_HEX(&current.score) : "");
    return !exists && name->flags & JUP_NAME_REMOVED ? fail_unset(name) : 0;
}

static bool is_claimed(struct jup_roots *roots, const struct jup_name *name)
{
    return jup_roots_is_claimed(roots, jup_name_key(name, 0), NULL);
}

/*
 * Only its claimant may set a claimed name. Otherwise a mount would go on showing its own tree,
 * while the name pointed at another.
 */
static int check_setter(const struct updater *updater, const struct jup_name *name)
{
    const struct jup_holder *setter = updater->setter;

    (void)jup_roots_is_claimed(updater->roots, jup_name_key(name, 0), &setter);
    return setter == updater->setter
               ? 0
               : jup_fail(JUP_EBUSY,
                          "the name '%.*s' is in use, as by a mount for its ingest/; unmount that, "
                          "or choose another name",
                          JUP_NAME_TEXT(name));
}

static int add_version(const struct updater *updater, struct jup_name *name, uint8_t flags)
{
    struct jup_roots *roots = updater->roots;
    struct jup_record record = {.flags = flags};
    struct jup_versions history;
    int rc = check_setter(updater, name);

    if (rc || (rc = admit(updater, name, &history)) ||
        (rc = jup_volume_update_time(roots->volume, &record.time_ns)))
        return rc;
    rc = jup_versions_add(roots, &history, &record, roots->members->origin, name);
    name->version = jup_record_version(&record);
    name->serial = record.serial;
    name->time_ns = record.time_ns;
    return rc;
}

static int set_one(const struct updater *updater, struct jup_name *name)
{
    uint8_t flags = updater->flags[name - updater->names];

    flags |= name->flags & JUP_NAME_REMOVED
                 ? JUP_RECORD_REMOVED
                 : jup_roots_record_flags(updater->roots, updater->scratch, &name->score);
    int rc = add_version(updater, name, flags);

    if (!rc && !(flags & JUP_RECORD_CLAIMED))
        updater->setter->named = name->score;
    return rc;
}

typedef int step_fn(const struct updater *updater, struct jup_name *name);

/* Runs `step`, unless it is NULL, on each name that has not failed yet. Then it syncs. */
static void step_and_sync(struct updater updater, struct jup_name *names, size_t count,
                          step_fn *step, struct jup_first_error *first_error)
{
    struct jup_roots *roots = updater.roots;
    int rc = jup_scratch_borrow_to_write(&roots->blocks->scratch_pool, &updater.scratch);

    jup_mutex_lock(&roots->volume->write_lock);
    if (!rc)
        rc = jup_volume_catalog(roots->volume, &updater.catalog);
    for (size_t i = 0; !rc && step && i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_first_error_keep(first_error, i, step(&updater, &names[i]));
    jup_mutex_unlock(&roots->volume->write_lock);
    jup_scratch_return(&roots->blocks->scratch_pool, updater.scratch);
    if (!rc)
        rc = jup_volume_sync(roots->volume);
    for (size_t i = 0; i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_first_error_keep(first_error, i, rc);
}

/* Gives the current version's record and tree, or zeros if there is none that can be read. */
static struct jup_score find_current(struct jup_roots *roots, const struct jup_name *name,
                                     struct jup_record *current)
{
    struct updater updater = {.roots = roots};
    struct jup_score score = {0};
    struct jup_versions history;

    if (jup_volume_catalog(roots->volume, &updater.catalog) ||
        jup_scratch_borrow(&roots->blocks->scratch_pool, &updater.scratch) ||
        open_history(&updater, name, 0, &history) ||
        jup_versions_current_at(&history, jup_record_version(&history.latest), current) ||
        jup_name_target(updater.catalog, updater.scratch, current, &score)) {
        score = (struct jup_score){0};
        *current = (struct jup_record){0};
    }
    jup_scratch_return(&roots->blocks->scratch_pool, updater.scratch);
    return score;
}

/*
 * What the new tree shares with the current version is not walked, provided that the current
 * version was seen whole after the last loss.
 */
static int require_trees(struct jup_roots *roots, struct jup_holder *holder,
                         const struct jup_name *name)
{
    bool has_attachment = !jup_score_is_zero(&name->attachment);
    struct jup_record current;
    uint64_t trust_id;
    int rc = jup_trust_id(&roots->home->trust, &trust_id);
    struct jup_score known = find_current(roots, name, &current);

    if (current.flags & JUP_RECORD_CLAIMED || jup_trust_doubts(&roots->home->trust, current.serial))
        known = (struct jup_score){0};
    if (!rc)
        rc = jup_roots_require_tree(roots, holder, trust_id, &name->score, &known);

    /*
     * A put has skipped a file whose blocks are missing. Noting a loss keeps the next put from
     * trusting its stat cache.
     */
    if (rc == JUP_EABSENT && has_attachment)
        jup_home_note_loss(roots->home, JUP_LOSS_POSSIBLE);
    return rc || !has_attachment
               ? rc
               : jup_roots_require_tree(roots, holder, trust_id, &name->attachment, NULL);
}

/*
 * Whoever has claimed a name sets it many times a minute, and holds what it builds on. The claimant
 * must be able to go on even if part of its tree is lost, so the version is only flagged as
 * partial, and not refused.
 */
static int probe_tree(struct jup_roots *roots, const struct jup_name *name, uint8_t *flags)
{
    struct jup_record current;
    struct jup_score known = find_current(roots, name, &current);
    int rc = jup_reach_probe(roots, &name->score,
                             current.flags & JUP_RECORD_PARTIAL ? NULL : &known, flags);

    *flags |= JUP_RECORD_CLAIMED;
    return rc;
}

/* Holds what the version is to point at, and sets the flags that depend on it. */
static int prepare_to_set(const struct updater *updater, struct jup_holder *holder,
                          const struct jup_name *name, uint8_t *flags)
{
    struct jup_roots *roots = updater->roots;
    int rc = jup_volume_check_writable(roots->volume);

    if (rc || (rc = check_setter(updater, name)))
        return rc;
    *flags = is_claimed(roots, name) ? JUP_RECORD_CLAIMED : 0;
    if (name->flags & JUP_NAME_REMOVED ||
        (rc = jup_roots_require_block(roots, holder, &name->score)) ||
        (!jup_score_is_zero(&name->attachment) &&
         (rc = jup_roots_require_block(roots, holder, &name->attachment))))
        return rc;
    return *flags ? probe_tree(roots, name, flags) : require_trees(roots, holder, name);
}

/*
 * The next put trusts a version's attachment, and skips the files in it. So, even after a crash,
 * the store must be able to notice a shard that has been rolled back to before that version.
 */
static void record_shard_ends(struct jup_roots *roots, struct jup_name *names, size_t count,
                              struct jup_first_error *first_error)
{
    bool has_attachment = false;

    for (size_t i = 0; i < count; i++)
        has_attachment |= names[i].status == 0 && !jup_score_is_zero(&names[i].attachment);
    int rc = has_attachment && roots->volume->map->mirror ? jup_volume_inspect(roots->volume) : 0;

    for (size_t i = 0; i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_first_error_keep(first_error, i, rc);
}

int jup_roots_set_names(struct jup_roots *roots, struct jup_holder *setter, struct jup_name *names,
                        size_t count)
{
    uint8_t *flags = calloc(count, sizeof *flags);
    struct updater updater = {.roots = roots, .setter = setter, .names = names, .flags = flags};
    struct jup_first_error first_error = {0};
    struct jup_holder holder = {0};
    bool locked = jup_roots_lock(roots, false);

    for (size_t i = 0; i < count; i++)
        names[i].status = jup_first_error_keep(
            &first_error, i,
            flags ? prepare_to_set(&updater, &holder, &names[i], &flags[i]) : jup_fail_memory());

    /* This sync is for invariant 1 of roots.h. */
    step_and_sync(updater, names, count, NULL, &first_error);
    record_shard_ends(roots, names, count, &first_error);
    step_and_sync(updater, names, count, set_one, &first_error);
    jup_roots_unlock(roots, locked);
    for (size_t i = 0; flags && i < count; i++)
        if (names[i].status == 0 && !(names[i].flags & JUP_NAME_REMOVED) &&
            !(flags[i] & JUP_RECORD_CLAIMED))
            jup_roots_fetch_share(roots, &holder, &names[i].score);
    jup_holds_let_go(&roots->blocks->holds, &holder, 0);
    free(flags);
    return jup_failure_raise(&first_error.failure);
}

/* Sets name->time_ns to the time of the version to forget, or to 0 if there is none. */
static int find_victim(const struct jup_versions *history, const struct jup_record *current,
                       struct jup_name *name)
{
    struct jup_record record = *current;
    int rc = name->version ? jup_versions_at(history, name->version, &record) : 0;

    if (name->version > jup_record_version(&history->latest))
        return jup_fail(JUP_EABSENT, "there is no such version of the name '%.*s'",
                        JUP_NAME_TEXT(name));
    for (uint64_t version = name->version; (rc == JUP_EABSENT || rc == JUP_ECORRUPT) &&
                                           name->flags & JUP_NAME_EARLIER &&
                                           version > history->tombstones.floor + 1;)
        rc = jup_versions_at(history, --version, &record);
    name->time_ns = rc ? 0 : record.time_ns;
    if (!name->version)
        name->version = jup_record_version(current);
    return rc == JUP_EABSENT ? 0 : rc;
}

static int fail_in_use(const struct jup_name *name)
{
    return jup_fail(JUP_EBUSY,
                    "the name '%.*s' is in use, so only its earlier versions can be forgotten",
                    JUP_NAME_TEXT(name));
}

/* To forget only the current version, a removal is added first, so that the history stays. */
static int prepare_to_forget(const struct updater *updater, struct jup_name *name)
{
    struct jup_name removal = {.bytes = name->bytes, .size = name->size, .flags = JUP_NAME_REMOVED};
    struct jup_versions history;
    struct jup_record current;
    int rc = jup_volume_check_writable(updater->roots->volume);

    if (rc || (rc = open_history(updater, name, 0, &history)) ||
        (rc = jup_versions_current_at(&history, jup_record_version(&history.latest), &current)))
        return rc == JUP_EABSENT ? fail_unset(name) : rc;
    if ((rc = find_victim(&history, &current, name)) || name->time_ns < current.time_ns)
        return rc;
    if (is_claimed(updater->roots, name))
        return fail_in_use(name);
    return name->flags & JUP_NAME_EARLIER ? 0 : add_version(updater, &removal, JUP_RECORD_REMOVED);
}

/*
 * A mount may have claimed the name since prepare_to_forget(), and started from the version that is
 * to be forgotten.
 */
static bool is_taken_meanwhile(const struct updater *updater, const struct jup_versions *history,
                               const struct jup_name *name)
{
    struct jup_record current;

    return is_claimed(updater->roots, name) &&
           !jup_versions_current_at(history, jup_record_version(&history->latest), &current) &&
           name->time_ns >= current.time_ns;
}

static int forget_one(const struct updater *updater, struct jup_name *name)
{
    bool earlier = name->flags & JUP_NAME_EARLIER;
    struct jup_record record = {.flags = earlier ? JUP_RECORD_EARLIER : 0,
                                .time_ns = name->time_ns};
    struct jup_versions history;
    int rc = name->time_ns ? open_history(updater, name, name->time_ns, &history) : 0;

    if (rc || !name->time_ns ||
        (earlier ? name->time_ns <= history.tombstones.floor_ns : history.tombstones.has_version))
        return rc;
    return is_taken_meanwhile(updater, &history, name)
               ? fail_in_use(name)
               : jup_versions_add_tombstone(updater->roots, &history, &record,
                                            updater->roots->members->origin);
}

int jup_roots_forget_names(struct jup_roots *roots, struct jup_name *names, size_t count)
{
    struct jup_first_error first_error = {0};
    struct updater updater = {.roots = roots};
    bool locked = jup_roots_lock(roots, true);

    jup_volume_drop_ballast(roots->volume);
    step_and_sync(updater, names, count, prepare_to_forget, &first_error);
    step_and_sync(updater, names, count, forget_one, &first_error);
    jup_roots_unlock(roots, locked);
    return jup_failure_raise(&first_error.failure);
}
