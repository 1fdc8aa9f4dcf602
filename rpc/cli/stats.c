/* stats. */
#include <inttypes.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "store/base/backend.h"
#include "store/base/system.h"

static const char *format_moment(uint64_t time_ns, char text[TEXT_SIZE])
{
    return time_ns ? format_time((int64_t)(time_ns / JUP_NS_PER_SECOND), text) : "never";
}

static void print_upkeep(const struct jup_stats *stats)
{
    char time[TEXT_SIZE];

    printf("shards   %" PRIu64 " in %" PRIu64 " set%s", stats->shards, stats->sets,
           plural(stats->sets));
    if (stats->shards_unavailable)
        printf(", %" PRIu64 " unavailable; run 'jupiter shard list'", stats->shards_unavailable);
    printf("\ngc       %s", stats->gc_running ? "under way" : format_moment(stats->gc_ns, time));
    if (stats->gc_freed_bytes)
        printf("; %s freed in all", SIZE_TEXT(stats->gc_freed_bytes));
    putchar('\n');
    if (stats->faults)
        printf("damage   %" PRIu64 " fault%s; run 'jupiter check'\n", stats->faults,
               plural(stats->faults));
    printf("checked  %s\n", format_moment(stats->scrubbed_ns, time));
}

static void print_peers(const struct jup_stats *stats)
{
    printf("peers    %" PRIu64 " of %" PRIu64 " up; %s pulled, %" PRIu64 " block%s repaired\n",
           stats->peers_up, stats->peers, SIZE_TEXT(stats->pulled_bytes), stats->repaired_blocks,
           plural(stats->repaired_blocks));
    printf("copies   %" PRIu64 " block%s on too few nodes, %" PRIu64 " missing here\n",
           stats->underreplicated_blocks, plural(stats->underreplicated_blocks),
           stats->missing_blocks);
}

static int print_as_json(struct jup_stats *stats)
{
    json_t *object = json_object();

    for (const struct jup_stat_field *field = jup_stat_fields; object && field->name; field++) {
        if (json_object_set_new(object, field->name,
                                json_integer((json_int_t)*jup_stat_value(stats, field)))) {
            json_decref(object);
            object = NULL;
        }
    }
    return json_print(object);
}

int run_stats(struct invocation *invocation)
{
    struct jup_stats stats;
    int rc = open_store(invocation, 0);

    if (rc || (rc = jup_store_stats(invocation->store, &stats)))
        return rc;
    if (has_option(invocation, OPTION_JSON))
        return print_as_json(&stats);
    printf("blocks   %" PRIu64 ", holding %s\n", stats.blocks, SIZE_TEXT(stats.block_bytes));
    printf("stored   %s in %" PRIu64 " extent%s\n", SIZE_TEXT(stats.stored_bytes), stats.extents,
           plural(stats.extents));
    printf("pins     %" PRIu64 "\n", stats.pins);
    printf("names    %" PRIu64 "\n", stats.names);
    printf("serial   %" PRIu64 "\n", stats.last_serial);
    printf("index    %s in %" PRIu64 " bucket%s, %" PRIu64 " deep\n", SIZE_TEXT(stats.index_bytes),
           stats.buckets, plural(stats.buckets), stats.heap_depth);
    printf("disk     %s free of %s\n", SIZE_TEXT(stats.disk_free_bytes),
           SIZE_TEXT(stats.disk_bytes));
    if (stats.peers)
        print_peers(&stats);
    print_upkeep(&stats);
    return 0;
}
