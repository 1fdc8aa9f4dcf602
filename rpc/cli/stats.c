/* stats, and cloud status. */
#include <inttypes.h>
#include <string.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "rpc/wire/cloud.h"
#include "store/api/backend.h"
#include "store/base/system.h"

static const char *format_moment(uint64_t time_ns, char text[TEXT_SIZE])
{
    return time_ns ? format_time((int64_t)(time_ns / JUP_NS_PER_SECOND), text) : "never";
}

static void print_maintenance(const struct jup_stats *stats)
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

static const char *cloud_state(const struct jup_stats *stats)
{
    if (stats->cloud_role == JUP_CLOUD_OUSTED)
        return "another store has written there, so this one cannot";
    if (stats->cloud_role == JUP_CLOUD_RESTORING)
        return "run 'jupiter cloud restore' again to finish";
    if (stats->cloud_failing)
        return "the last attempt failed";
    if (stats->cloud_role == JUP_CLOUD_FOLLOWER)
        return "read-only";
    return jup_cloud_is_level(stats) ? "the bucket has everything" : "the bucket is behind";
}

static void print_cloud(const struct jup_stats *stats)
{
    char time[TEXT_SIZE];

    printf("cloud    %s; %s\n", jup_cloud_role_name(stats->cloud_role), cloud_state(stats));
    printf("bucket   %s in %" PRIu64 " segment%s, up to serial %" PRIu64 "\n",
           SIZE_TEXT(stats->cloud_bytes), stats->cloud_segments, plural(stats->cloud_segments),
           stats->cloud_serial);
    printf("synced   %s\n", format_moment(stats->cloud_synced_ns, time));
    printf("local    %s", SIZE_TEXT(jup_cloud_local_bytes(stats)));
    if (stats->local_limit_bytes)
        printf(" of at most %s\n", SIZE_TEXT(stats->local_limit_bytes));
    else
        printf(", with no limit\n");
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
    if (stats.cloud_role)
        print_cloud(&stats);
    print_maintenance(&stats);
    return 0;
}

static json_t *json_with_text(json_t *object, const char *key, const char *text)
{
    return *text ? json_with_bytes(object, key, text, strlen(text))
                 : json_with(object, key, json_null());
}

static int print_status_as_json(const struct jup_cloud_info *info, const struct jup_stats *stats)
{
    json_t *object = json_pack(
        "{ss sb sI sI sI sI sI sI sI sI sI sI sI}", "role", jup_cloud_role_name(stats->cloud_role),
        "level", jup_cloud_is_level(stats), "bytes", (json_int_t)stats->cloud_bytes, "segments",
        (json_int_t)stats->cloud_segments, "serial", (json_int_t)stats->cloud_serial, "last_serial",
        (json_int_t)stats->last_serial, "synced_ns", (json_int_t)stats->cloud_synced_ns,
        "local_bytes", (json_int_t)jup_cloud_local_bytes(stats), "local_limit_bytes",
        (json_int_t)stats->local_limit_bytes, "evicted_bytes", (json_int_t)stats->evicted_bytes,
        "requests", (json_int_t)stats->cloud_requests, "sent_bytes",
        (json_int_t)stats->cloud_sent_bytes, "received_bytes",
        (json_int_t)stats->cloud_received_bytes);

    object = json_with_text(object, "url", info->url);
    object = json_with_text(object, "endpoint", info->endpoint);
    return json_print(json_with_text(object, "trouble", info->trouble));
}

static int print_text(const char *label, const char *text)
{
    if (!*text)
        return 0;
    printf("%-9s", label);
    return output_name(text, strlen(text));
}

int run_cloud_status(struct invocation *invocation)
{
    struct jup_cloud_info info;
    struct jup_stats stats;
    int rc = open_store(invocation, 0);

    if (rc || (rc = jup_store_describe_cloud(invocation->store, &info)) ||
        (rc = jup_store_stats(invocation->store, &stats)))
        return rc;
    if (has_option(invocation, OPTION_JSON))
        return print_status_as_json(&info, &stats);
    if ((rc = print_text("url", info.url)) || (rc = print_text("endpoint", info.endpoint)))
        return rc;
    print_cloud(&stats);
    if (stats.cloud_requests)
        output_traffic(stats.cloud_requests, stats.cloud_sent_bytes, stats.cloud_received_bytes);
    return print_text("trouble", info.trouble);
}
