/* Adding to a name's history, and forgetting from it. */
#include <string.h>

#include "store/catalog.h"
#include "store/names.h"
#include "store/reach.h"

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

/* When the latest version is destroyed, numbering goes on past it and all that can be found. */
static int number_past_damage(const struct editor *editor, const struct jup_name *name,
                              uint64_t *version)
{
    struct jup_record record;
    int rc;

    do
        rc = jup_name_find(editor->catalog, &editor->desk->matches, JUP_TREE_VERSIONS,
                           jup_name_key(name, ++*version), &record);
    while (rc == 0 || rc == JUP_ECORRUPT);
    return rc == JUP_EABSENT ? 0 : rc;
}

/* Checks that the update may be made, and gives the number of the version that it follows. */
static int admit(const struct editor *editor, const struct jup_name *name, uint64_t *version)
{
    struct jup_score key = jup_name_key(name, 0);
    struct jup_desk *desk = editor->desk;
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name current = {0};
    struct jup_graves graves;
    struct jup_record record;
    int rc = jup_name_graves(editor->catalog, &desk->matches, key, &graves);

    if (rc)
        return rc;
    rc = jup_name_find(editor->catalog, &desk->matches, JUP_TREE_NAMES, key, &record);
    bool exists = !rc && !(record.flags & JUP_RECORD_REMOVED);

    *version = JUP_MAX(rc ? 0 : jup_record_version(&record), graves.highest);
    if (rc == JUP_ECORRUPT && !(name->flags & JUP_NAME_COMPARE))
        return number_past_damage(editor, name, version);
    if (rc && rc != JUP_EABSENT)
        return rc;
    if (exists && name->flags & JUP_NAME_COMPARE &&
        (rc = jup_name_read(editor->catalog, &desk->coder, &record, payload, &current)))
        return rc;
    if (name->flags & JUP_NAME_COMPARE && !jup_score_equal(&current.score, &name->expected))
        return jup_fail(JUP_ECONFLICT, "the name '%.*s' %s%s", JUP_NAME_TEXT(name),
                        exists ? "now points at " : "is not set",
                        exists ? JUP_HEX(&current.score) : "");
    return !exists && name->flags & JUP_NAME_REMOVED ? fail_unset(name) : 0;
}

static int set_one(const struct editor *editor, struct jup_name *name)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_NAME_PAYLOAD_MAX)];
    bool removes = name->flags & JUP_NAME_REMOVED;
    uint64_t version;
    int rc = admit(editor, name, &version);

    if (rc)
        return rc;
    struct jup_record record = {
        .type = JUP_RECORD_NAME,
        .flags = removes ? JUP_RECORD_REMOVED : 0,
        .key = jup_name_key(name, version + 1),
        .raw_size = (uint32_t)(JUP_NAME_AT + name->size),
    };

    if (jup_local_is_claimed(editor->local, name->bytes, name->size))
        record.flags |= JUP_RECORD_CLAIMED;
    memset(body, 0, JUP_NAME_AT);
    if (!removes) {
        memcpy(body + JUP_ORIGIN_SIZE, &name->score, JUP_SCORE_SIZE);
        memcpy(body + JUP_ORIGIN_SIZE + JUP_SCORE_SIZE, &name->attachment, JUP_SCORE_SIZE);
    }
    memcpy(body + JUP_NAME_AT, name->bytes, name->size);
    rc = jup_local_add_note(editor->local, editor->catalog, &record, body);
    name->version = version + 1;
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

/*
 * Whoever has claimed a name sets it many times a minute, and holds what it builds on. It must be
 * able to go on even if a part of its tree is lost.
 */
static int require_tree(struct jup_local *local, struct jup_holder *holder,
                        const struct jup_name *name, const struct jup_score *root)
{
    struct jup_name current = {.bytes = name->bytes, .size = name->size};
    int rc = jup_reach_hold(local, holder, root);

    if (rc || jup_local_is_claimed(local, name->bytes, name->size))
        return rc;
    return jup_reach_require(
        local, root, jup_local_name_get(&local->store, &current, 1) ? NULL : &current.score);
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

    for (size_t i = 0; i < count; i++)
        names[i].status = jup_verdict_keep(&verdict, i, require_targets(local, &holder, &names[i]));

    /* The first sync is the one that pin.c explains. */
    step_and_sync(local, names, count, NULL, &verdict);
    step_and_sync(local, names, count, set_one, &verdict);
    jup_holds_let_go(&local->holds, &holder, 0);
    return jup_failure_raise(&verdict.failure);
}

/* Settles which version is meant. The current one alone goes by a removal, so the history stays. */
static int prepare_to_forget(const struct editor *editor, struct jup_name *name)
{
    struct jup_name removal = {.bytes = name->bytes, .size = name->size, .flags = JUP_NAME_REMOVED};
    struct jup_record latest;
    int rc = jup_name_find(editor->catalog, &editor->desk->matches, JUP_TREE_NAMES,
                           jup_name_key(name, 0), &latest);

    if (rc)
        return rc == JUP_EABSENT ? fail_unset(name) : rc;
    if (name->version == 0)
        name->version = jup_record_version(&latest);
    if (name->version > jup_record_version(&latest))
        return jup_fail(JUP_EABSENT, "there is no such version of the name '%.*s'",
                        JUP_NAME_TEXT(name));
    if (name->version < jup_record_version(&latest))
        return 0;
    if (jup_local_is_claimed(editor->local, name->bytes, name->size))
        return jup_fail(JUP_EBUSY,
                        "the name '%.*s' is in use, so only its earlier versions can be forgotten",
                        JUP_NAME_TEXT(name));
    return name->flags & JUP_NAME_EARLIER ? 0 : set_one(editor, &removal);
}

static int forget_one(const struct editor *editor, struct jup_name *name)
{
    bool earlier = name->flags & JUP_NAME_EARLIER;
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)] = {0};
    struct jup_record record = {.type = JUP_RECORD_FORGET,
                                .flags = earlier ? JUP_RECORD_EARLIER : 0,
                                .key = jup_name_key(name, name->version),
                                .raw_size = JUP_ORIGIN_SIZE};
    struct jup_graves graves;
    int rc = jup_name_graves(editor->catalog, &editor->desk->matches, record.key, &graves);

    if (rc || (earlier ? name->version <= graves.floor : graves.has_version))
        return rc;
    return jup_local_add_note(editor->local, editor->catalog, &record, body);
}

int jup_local_name_forget(struct jup_store *store, struct jup_name *names, size_t count)
{
    struct jup_verdict verdict = {0};

    step_and_sync(jup_local_of(store), names, count, prepare_to_forget, &verdict);
    step_and_sync(jup_local_of(store), names, count, forget_one, &verdict);
    return jup_failure_raise(&verdict.failure);
}
