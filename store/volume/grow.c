/* Adding a set of shards, and replacing a shard that is lost. The store stays in use. */
#include <stdio.h>
#include <string.h>

#include "store/base/system.h"
#include "store/shard/table_scan.h"
#include "store/volume/catalog.h"
#include "store/volume/shard_dir.h"

#define DEFAULT_PARENT "shards"

static int create_shard(struct jup_local *local, const char *parent, size_t number,
                        struct jup_shard **shard)
{
    char name[32];

    snprintf(name, sizeof name, "shard-%03zu", number);
    return jup_site_create(local, parent, name, false, shard);
}

static int create_set(struct jup_local *local, const struct jup_set_options *options,
                      struct jup_roster *roster)
{
    struct jup_set set = {.shard_bytes = options->shard_bytes,
                          .first = roster->shards.count,
                          .count = options->shards};
    int rc = jup_local_check_descriptors(local, set.first + set.count + 2);

    if (rc || (rc = jup_random_fill(&set.reference, sizeof set.reference)) ||
        (rc = jup_array_push(&roster->sets, set)) ||
        (rc = jup_array_reserve(&roster->shards, set.first + set.count)))
        return rc;
    for (size_t i = 0; !rc && i < set.count; i++) {
        const char *parent = options->directory_count
                                 ? options->directories[i % options->directory_count]
                                 : DEFAULT_PARENT;

        if (!(rc =
                  create_shard(local, parent, set.first + i, &roster->shards.items[set.first + i])))
            roster->shards.count++;
    }
    return rc;
}

/* The pins and names move out of the only shard, so that they outlast any one. */
static int copy_roots(struct jup_shard *first, const struct jup_roster *roster)
{
    int rc = jup_log_sync(first->log);

    if (!rc)
        rc = jup_catalog_copy(first, roster->catalog);
    return rc ? rc : jup_catalog_copy(roster->catalog, roster->mirror);
}

static int create_catalogs(struct jup_local *local, struct jup_shard *first,
                           struct jup_roster *roster)
{
    int rc = jup_survey(first, NULL, NULL);

    if (rc || (rc = jup_catalog_create(local, roster, NULL, &roster->catalog)) ||
        (rc = jup_catalog_create(local, roster, roster->catalog, &roster->mirror)))
        return rc;
    return copy_roots(first, roster);
}

static int check_may_grow(struct jup_local *local, bool is_first)
{
    return is_first && (local->last_serial || local->roster->generation)
               ? jup_fail(JUP_ECONFLICT, "%s: the store is not new; 'jupiter shard add' adds to it",
                          local->config.directory)
               : jup_tier_check_writable(local);
}

/* Takes over the roster. Only the roots that came since the first copy are copied with the lock. */
static int switch_to(struct jup_local *local, struct jup_roster *roster, bool is_first)
{
    pthread_mutex_lock(&local->write_lock);
    const struct jup_roster *old = local->roster;
    int rc = check_may_grow(local, is_first);

    if (!rc && !old->generation && !(rc = copy_roots(old->catalog, roster)))
        roster->catalog->copied_address = 0;
    if (rc)
        jup_roster_free(roster, false);
    else if (!(rc = jup_local_publish(local, roster)) && jup_local_note_growth(local))
        jup_notify(&local->ground.notifier, "%s", jup_error_message());
    pthread_mutex_unlock(&local->write_lock);
    if (!rc && is_first)
        jup_site_abandon(local, old->catalog);
    return rc;
}

static int add_set(struct jup_local *local, const struct jup_set_options *options)
{
    const struct jup_roster *old = local->roster;
    const struct jup_shard *newest = SLIST_FIRST(&local->shards);
    bool is_first = options->flags & JUP_SET_FIRST;
    struct jup_failure failure = {0};
    struct jup_roster *roster = NULL;
    int rc = check_may_grow(local, is_first);

    if (rc)
        return rc;
    if (!(rc = jup_roster_copy(old, &roster)) && is_first)
        roster->sets.count = roster->shards.count = 0;
    if (!rc && !(rc = create_set(local, options, roster)) && !old->generation)
        rc = create_catalogs(local, old->catalog, roster);
    if (!jup_failure_keep(&failure, rc))
        return switch_to(local, roster, is_first);
    for (struct jup_shard *shard = SLIST_FIRST(&local->shards); shard != newest;
         shard = SLIST_NEXT(shard, link)) {
        jup_site_abandon(local, shard);
        (void)jup_shard_close(shard);
    }
    jup_roster_free(roster, false);
    return jup_failure_raise(&failure);
}

int jup_local_add_set(struct jup_store *store, const struct jup_set_options *options)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_local_begin_upkeep(local, "a change of shards");

    if (rc)
        return rc;
    rc = add_set(local, options);
    jup_local_end_upkeep(local);
    return rc;
}

/* Leaves *found NULL unless the lost shard is at this place. */
static int look_for(struct jup_local *local, const struct jup_shard *lost, const char *place,
                    struct jup_shard **found)
{
    struct jup_shard *shard;
    int rc = lost->place ? jup_site_enlist(local, lost->id, place, &shard) : 0;

    if (rc || !lost->place || jup_local_recognize(local, shard))
        return rc;
    if (!(rc = jup_shard_open(shard, &local->ground, false)))
        *found = shard;
    return rc;
}

static int find_successor(struct jup_local *local, size_t number, const char *directory,
                          struct jup_shard **successor)
{
    const struct jup_shard *lost = local->roster->shards.items[number];
    char *beside = lost->place ? jup_path_parent(lost->place) : strdup(DEFAULT_PARENT);
    const char *parent = directory ? directory : beside;
    char *moved = parent ? jup_path_join(parent, basename(lost->directory)) : NULL;
    int rc = moved ? look_for(local, lost, parent, successor) : jup_fail_memory();

    if (!rc && !*successor && directory)
        rc = look_for(local, lost, moved, successor);
    if (!rc && !*successor)
        rc = create_shard(local, parent, number, successor);
    free(beside);
    free(moved);
    return rc;
}

static int replace_shard(struct jup_local *local, size_t number, const char *directory)
{
    const struct jup_roster *old = local->roster;
    struct jup_shard *successor = NULL;
    struct jup_roster *roster = NULL;

    if (number >= old->shards.count)
        return jup_fail(JUP_EABSENT, "there is no shard %zu; see 'jupiter shard list'", number);
    struct jup_shard *lost = old->shards.items[number];

    if (!old->generation)
        return jup_fail(JUP_EINVAL, "the only shard of a store cannot be replaced");
    if (!jup_local_recognize(local, lost) && (lost->log || !directory))
        return jup_fail(JUP_ECONFLICT, "shard %zu (%s) is there%s", number, lost->directory,
                        lost->log ? ", and needs no replacing"
                                  : "; open the store again, or name a directory for a new one");
    int rc = find_successor(local, number, directory, &successor);

    if (rc || (rc = jup_roster_copy(old, &roster))) {
        jup_roster_free(roster, false);
        return rc;
    }
    roster->shards.items[number] = successor;
    jup_local_note_loss(local, JUP_LOSS_DAMAGE);
    pthread_mutex_lock(&local->write_lock);
    if (!(rc = jup_local_publish(local, roster)))
        jup_shard_retire(lost);
    pthread_mutex_unlock(&local->write_lock);
    return rc;
}

/* A catalog may have been lost with the shard, while the store was open. */
static int renew_lost_catalog(struct jup_local *local)
{
    const struct jup_roster *roster = local->roster;
    bool has_catalog = roster->catalog->log && !jup_local_recognize(local, roster->catalog);
    bool has_mirror = roster->mirror->log && !jup_local_recognize(local, roster->mirror);

    return has_catalog == has_mirror
               ? 0
               : jup_catalog_renew(local, has_catalog ? roster->catalog : roster->mirror);
}

int jup_local_replace_shard(struct jup_store *store, unsigned number, const char *directory)
{
    struct jup_local *local = jup_local_of(store);
    int rc = jup_local_begin_upkeep(local, "a change of shards");

    if (rc)
        return rc;
    if (!(rc = replace_shard(local, number, directory)))
        rc = renew_lost_catalog(local);
    jup_local_end_upkeep(local);
    return rc;
}
