/* Setting names, and forgetting their versions. */
#include "store/roots/fill.h"
#include "store/roots/names.h"
#include "store/shards/catalog.h"

/* What a step of an update has, with the store's write lock. */
struct editor {
    struct jup_local *local;
    struct jup_shard *catalog;
    struct jup_desk *desk;
};

static int fail_unset(const struct jup_name *name)
{
    return jup_fail(JUP_EABSENT, "there is no name '%.*s'", JUP_NAME_TEXT(name));
}

static int open_history(const struct editor *editor, const struct jup_name *name, int64_t time_ns,
                        struct jup_versions *history)
{
    return jup_versions_open(history, editor->catalog, &editor->desk->matches,
                             jup_name_key(name, 0), time_ns);
}

/* Checks that the update may be made. Damage stands in the way only of a comparison. */
static int admit(const struct editor *editor, const struct jup_name *name,
                 struct jup_versions *history)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name current = {0};
    struct jup_record record;
    int rc = open_history(editor, name, 0, history);

    if (!rc)
        rc = jup_versions_current_at(history, jup_record_version(&history->latest), &record);
    bool exists = !rc && !(record.flags & JUP_RECORD_REMOVED);

    if (rc && rc != JUP_EABSENT)
        return rc == JUP_ECORRUPT && !(name->flags & JUP_NAME_COMPARE) ? 0 : rc;
    if (exists && name->flags & JUP_NAME_COMPARE &&
        (rc = jup_name_read(editor->catalog, &editor->desk->coder, &record, payload, &current)))
        return rc;
    if (name->flags & JUP_NAME_COMPARE && !jup_score_equal(&current.score, &name->expected))
        return jup_fail(JUP_ECONFLICT, "the name '%.*s' %s%s", JUP_NAME_TEXT(name),
                        exists ? "now points at " : "is not set",
                        exists ? JUP_HEX(&current.score) : "");
    return !exists && name->flags & JUP_NAME_REMOVED ? fail_unset(name) : 0;
}

static int set_one(const struct editor *editor, struct jup_name *name)
{
    struct jup_local *local = editor->local;
    struct jup_record record = {.flags =
                                    name->flags & JUP_NAME_REMOVED
                                        ? JUP_RECORD_REMOVED
                                        : jup_local_root_flags(local, editor->desk, &name->score)};
    struct jup_versions history;
    int rc = admit(editor, name, &history);

    if (rc || (rc = jup_local_tick(local, &record.time_ns)))
        return rc;
    if (jup_local_is_claimed(local, name->bytes, name->size))
        record.flags |= JUP_RECORD_CLAIMED;
    rc = jup_versions_add(local, &history, &record, local->origin, name);
    name->version = jup_record_version(&record);
    name->serial = record.serial;
    name->time_ns = record.time_ns;
    return rc;
}

typedef int step_fn(const struct editor *editor, struct jup_name *name);

/* Takes a step, unless that is NULL, with each update that still stands, and then syncs. */
static void step_and_sync(struct jup_local *local, struct jup_name *names, size_t count,
                          step_fn *step, struct jup_verdict *verdict)
{
    struct editor editor = {.local = local};
    int rc = jup_desk_borrow(local, &editor.desk);

    pthread_mutex_lock(&local->write_lock);
    if (!rc)
        rc = jup_local_catalog(local, &editor.catalog);
    for (size_t i = 0; !rc && step && i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_verdict_keep(verdict, i, step(&editor, &names[i]));
    pthread_mutex_unlock(&local->write_lock);
    jup_desk_return(local, editor.desk);
    if (!rc)
        rc = jup_local_sync(local);
    for (size_t i = 0; i < count; i++)
        if (names[i].status == 0)
            names[i].status = jup_verdict_keep(verdict, i, rc);
}

/* The current version's tree, if that was seen to be whole when it was set; or else zeros. */
static struct jup_score trusted_tree(struct jup_local *local, const struct jup_name *name)
{
    struct editor editor = {.local = local};
    struct jup_score score = {0};
    struct jup_versions history;
    struct jup_record current;

    if (jup_local_catalog(local, &editor.catalog) || jup_desk_borrow(local, &editor.desk) ||
        open_history(&editor, name, 0, &history) ||
        jup_versions_current_at(&history, jup_record_version(&history.latest), &current) ||
        current.flags & JUP_RECORD_CLAIMED ||
        jup_name_target(editor.catalog, editor.desk, &current, &score))
        score = (struct jup_score){0};
    jup_desk_return(local, editor.desk);
    return score;
}

/*
 * Whoever has claimed a name sets it many times a minute, and holds what it builds on. It must be
 * able to go on even if a part of its tree is lost.
 */
static int require_tree(struct jup_local *local, struct jup_holder *holder,
                        const struct jup_name *name, const struct jup_score *root)
{
    int rc = jup_fill_root(local, holder, root);

    if (rc || jup_local_is_claimed(local, name->bytes, name->size))
        return rc;
    struct jup_score known = trusted_tree(local, name);

    return jup_fill_require(local, holder, root, &known);
}

static int require_targets(struct jup_local *local, struct jup_holder *holder,
                           const struct jup_name *name)
{
    if (name->flags & JUP_NAME_REMOVED)
        return 0;
    int rc = require_tree(local, holder, name, &name->score);

    return rc || jup_score_is_zero(&name->attachment)
               ? rc
               : require_tree(local, holder, name, &name->attachment);
}

int jup_local_name_set(struct jup_store *store, struct jup_name *names, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_verdict verdict = {0};
    struct jup_holder holder = {0};
    bool locked = jup_local_lock_roots(local, false);

    for (size_t i = 0; i < count; i++)
        names[i].status = jup_verdict_keep(&verdict, i, require_targets(local, &holder, &names[i]));

    /* The first sync is the one that pin.c explains. */
    step_and_sync(local, names, count, NULL, &verdict);
    step_and_sync(local, names, count, set_one, &verdict);
    jup_local_unlock_roots(local, locked);
    for (const struct jup_name *name = names; name < names + count; name++)
        if (name->status == 0 && !(name->flags & JUP_NAME_REMOVED) &&
            !jup_local_is_claimed(local, name->bytes, name->size))
            jup_fill_share(local, &holder, &name->score);
    jup_holds_let_go(&local->holds, &holder, 0);
    return jup_failure_raise(&verdict.failure);
}

/* Sets time_ns to that of the version meant, or to 0 if there is nothing to forget. */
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
                                           version > history->graves.floor + 1;)
        rc = jup_versions_at(history, --version, &record);
    name->time_ns = rc ? 0 : record.time_ns;
    if (!name->version)
        name->version = jup_record_version(current);
    return rc == JUP_EABSENT ? 0 : rc;
}

/* The current version alone goes by a removal, so that the history stays. */
static int prepare_to_forget(const struct editor *editor, struct jup_name *name)
{
    struct jup_name removal = {.bytes = name->bytes, .size = name->size, .flags = JUP_NAME_REMOVED};
    struct jup_versions history;
    struct jup_record current;
    int rc = open_history(editor, name, 0, &history);

    if (rc ||
        (rc = jup_versions_current_at(&history, jup_record_version(&history.latest), &current)))
        return rc == JUP_EABSENT ? fail_unset(name) : rc;
    if ((rc = find_victim(&history, &current, name)) || name->time_ns < current.time_ns)
        return rc;
    if (jup_local_is_claimed(editor->local, name->bytes, name->size))
        return jup_fail(JUP_EBUSY,
                        "the name '%.*s' is in use, so only its earlier versions can be forgotten",
                        JUP_NAME_TEXT(name));
    return name->flags & JUP_NAME_EARLIER ? 0 : set_one(editor, &removal);
}

static int forget_one(const struct editor *editor, struct jup_name *name)
{
    bool earlier = name->flags & JUP_NAME_EARLIER;
    struct jup_record record = {.flags = earlier ? JUP_RECORD_EARLIER : 0,
                                .time_ns = name->time_ns};
    struct jup_versions history;
    int rc = name->time_ns ? open_history(editor, name, name->time_ns, &history) : 0;

    if (rc || !name->time_ns ||
        (earlier ? name->time_ns <= history.graves.floor_ns : history.graves.has_version))
        return rc;
    return jup_versions_bury(editor->local, &history, &record, editor->local->origin);
}

int jup_local_name_forget(struct jup_store *store, struct jup_name *names, size_t count)
{
    struct jup_local *local = jup_local_of(store);
    struct jup_verdict verdict = {0};
    bool locked = jup_local_lock_roots(local, true);

    step_and_sync(local, names, count, prepare_to_forget, &verdict);
    step_and_sync(local, names, count, forget_one, &verdict);
    jup_local_unlock_roots(local, locked);
    return jup_failure_raise(&verdict.failure);
}
