#include "store/volume/shard_map.h"

int jup_roster_of_one(const struct jup_config *config, struct jup_roster **out)
{
    struct jup_roster *roster = *out = calloc(1, sizeof *roster);

    if (!roster)
        return jup_fail_memory();
    if (jup_array_push(&roster->sets, (struct jup_set){.count = 1}) ||
        jup_array_reserve(&roster->shards, 1) || jup_shard_new(config, 0, NULL, &roster->catalog))
        return JUP_ENOMEM;
    return jup_array_push(&roster->shards, roster->catalog);
}

int jup_roster_copy(const struct jup_roster *roster, struct jup_roster **out)
{
    struct jup_roster *copy = *out = malloc(sizeof *copy);
    int rc = 0;

    if (!copy)
        return jup_fail_memory();
    *copy = (struct jup_roster){
        .generation = roster->generation + 1, .catalog = roster->catalog, .mirror = roster->mirror};
    for (size_t i = 0; !rc && i < roster->sets.count; i++)
        rc = jup_array_push(&copy->sets, roster->sets.items[i]);
    for (size_t i = 0; !rc && i < roster->shards.count; i++)
        rc = jup_array_push(&copy->shards, roster->shards.items[i]);
    return rc;
}

void jup_roster_free(struct jup_roster *roster, bool with_shards)
{
    if (roster && with_shards) {
        for (size_t i = 0; i < roster->shards.count; i++)
            jup_shard_free(roster->shards.items[i]);
        if (roster->generation && roster->catalog)
            jup_shard_free(roster->catalog);
        if (roster->mirror)
            jup_shard_free(roster->mirror);
    }
    for (struct jup_roster *older; roster; roster = older) {
        older = roster->older;
        free(roster->sets.items);
        free(roster->shards.items);
        free(roster);
    }
}

int jup_roster_fail(const struct jup_roster *roster, size_t number)
{
    const struct jup_shard *shard = jup_roster_at(roster, number);

    if (number >= roster->shards.count)
        return jup_fail(JUP_ECORRUPT, "the catalog of pins and names in %s %s", shard->directory,
                        shard->trouble);
    return jup_fail(JUP_ECORRUPT,
                    "shard %zu (%s) %s; bring it back, or run 'jupiter shard replace %zu'", number,
                    shard->directory, shard->trouble, number);
}
