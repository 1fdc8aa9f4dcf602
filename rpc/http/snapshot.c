/*
 * A score is the right to read, and the store's error messages may hold one. So neither may get
 * into a snapshot.
 */
#include "rpc/http/snapshot.h"

#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>

#include "rpc/program/program.h"
#include "rpc/wire/cloud.h"
#include "rpc/wire/maintenance.h"
#include "store/base/system.h"
#include "store/local/stats.h"

/* Writers append up to this much at once, so with less they start to be refused. */
#define ROOM_NEEDED_BYTES (4 * JUP_MIB)

/* A quota does not show in the free space, but only in a refusal, which counts for this long. */
#define REFUSAL_NS (60 * JUP_NS_PER_SECOND)

struct facts {
    const struct jup_watched *watched;
    int64_t now_ns, started_ns;
    int status; /* of getting the stats */
    struct jup_stats stats;
    struct jup_vitals vitals;
    json_t *shards;
};

const char *const jup_call_names[JUP_CALL_KINDS] = {"read", "write", "sync"};

void jup_json_put(json_t **container, const char *key, json_t *value)
{
    if (key ? json_object_set_new(*container, key, value)
            : json_array_append_new(*container, value)) {
        json_decref(*container);
        *container = NULL;
    }
}

static void put_count(json_t **container, const char *key, uint64_t count)
{
    jup_json_put(container, key, json_integer((json_int_t)JUP_MIN(count, INT64_MAX)));
}

/* A path may hold any bytes, and JSON only UTF-8. */
static void put_text(json_t **object, const char *key, const char *bytes)
{
    char *text = NULL;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    bool whole = false;

    if (stream) {
        jup_print_escaped(stream, bytes, strlen(bytes));
        whole = !ferror(stream);
        whole &= fclose(stream) == 0;
    }
    jup_json_put(object, key, whole ? json_string(text) : NULL);
    free(text);
}

/* The age spares a reader from trusting that its clock agrees with ours. Null stands for never. */
static void put_moment(json_t **object, const char *key, const struct facts *facts,
                       uint64_t time_ns)
{
    double seconds = (double)time_ns / 1e9;
    int64_t age_ms = (facts->now_ns - (int64_t)JUP_MIN(time_ns, INT64_MAX)) / 1000000;

    jup_json_put(object, key,
                 time_ns
                     ? json_pack("{sf sf}", "time", seconds, "age_seconds", (double)age_ms / 1e3)
                     : json_null());
}

static json_t *problem(bool present, const char *what, const char *advice)
{
    return present ? json_pack("{ss ss}", "what", what, "advice", advice) : json_null();
}

static bool is_full(const struct facts *facts)
{
    int64_t refused_ns = facts->vitals.refused_ns;

    return (facts->stats.disk_bytes && facts->stats.disk_free_bytes < ROOM_NEEDED_BYTES) ||
           (refused_ns && jup_clock_steady_ns() - refused_ns < REFUSAL_NS);
}

static json_t *describe_cloud_problems(const struct jup_stats *stats)
{
    bool ousted = stats->cloud_role == JUP_CLOUD_OUSTED;
    json_t *out = json_object();

    jup_json_put(&out, "cloud_ousted",
                 problem(ousted, "Another store has written to the bucket, so this one cannot.",
                         "What is new here is in no other place. See jupiter-cloud(7)."));
    jup_json_put(&out, "cloud_failing",
                 problem(stats->cloud_failing && !ousted, "Syncing with the bucket fails.",
                         "Run 'jupiter cloud status' to see why."));
    return out;
}

static json_t *describe_damage(const struct facts *facts)
{
    uint64_t faults = facts->stats.faults;
    char what[80] = "Damage has been met since the last full scrub.";

    if (faults)
        snprintf(what, sizeof what, "Data is damaged: a scrub found %" PRIu64 " fault%s.", faults,
                 faults == 1 ? "" : "s");
    else if (!facts->vitals.is_damaged)
        snprintf(what, sizeof what, "Data is missing: a pin or a name cannot be read in full.");
    return problem(faults || facts->vitals.is_damaged || facts->vitals.is_hurt, what,
                   "Run 'jupiter check' to see what is hurt; jupiter-safety(7) has the cure.");
}

static json_t *describe_problems(const struct facts *facts)
{
    const struct jup_stats *stats = &facts->stats;
    char shards[80];
    json_t *out = describe_cloud_problems(stats);

    snprintf(shards, sizeof shards, "%" PRIu64 " shard%s unavailable, so some data cannot be read.",
             stats->shards_unavailable, stats->shards_unavailable == 1 ? " is" : "s are");
    jup_json_put(&out, "shard_unavailable",
                 problem(stats->shards_unavailable, shards,
                         "Run 'jupiter shard list'. Put the shard back and restart, or see "
                         "'jupiter shard replace'."));
    jup_json_put(&out, "damage", describe_damage(facts));
    jup_json_put(&out, "sync_failed",
                 problem(facts->vitals.sync_failed, "A sync failed, so the store takes no writes.",
                         "Look at the disk, then restart the daemon or the mount."));
    jup_json_put(&out, "disk_full",
                 problem(is_full(facts), "The disk is full.",
                         "Make room or add shards, and writes will go on."));
    jup_json_put(&out, "unreadable",
                 problem(facts->status != 0, "The store cannot give its figures.",
                         "Run 'jupiter stats' to see why."));
    return out;
}

static json_t *describe_owner(const struct facts *facts)
{
    struct utsname machine;
    json_t *out = json_object();

    put_text(&out, "version", JUP_VERSION);
    put_text(&out, "host", uname(&machine) == 0 ? machine.nodename : "");
    put_text(&out, "directory", facts->watched->store->directory);
    put_moment(&out, "started", facts, (uint64_t)facts->started_ns);
    return out;
}

static json_t *describe_store(const struct facts *facts)
{
    const struct jup_stats *stats = &facts->stats;
    json_t *out = json_object();

    put_count(&out, "logical_bytes", stats->block_bytes + stats->duplicate_bytes);
    put_count(&out, "duplicate_bytes", stats->duplicate_bytes);
    put_count(&out, "block_bytes", stats->block_bytes);
    put_count(&out, "compression_saved_bytes", stats->block_bytes - stats->stored_bytes);
    put_count(&out, "stored_bytes", stats->stored_bytes);
    put_count(&out, "blocks", stats->blocks);
    put_count(&out, "pins", stats->pins);
    put_count(&out, "names", stats->names);
    put_count(&out, "extents", stats->extents);
    put_count(&out, "last_serial", stats->last_serial);
    put_moment(&out, "last_named_put", facts, stats->named_ns);
    return out;
}

static json_t *describe_disk(const struct facts *facts)
{
    json_t *out = json_object();

    put_count(&out, "size_bytes", facts->stats.disk_bytes);
    put_count(&out, "free_bytes", facts->stats.disk_free_bytes);
    return out;
}

/* A trouble is cut at its colon, as the rest is an error message and may hold a score. */
static int describe_shard(void *shards, const struct jup_shard_info *shard)
{
    json_t *out = json_object();

    put_count(&out, "set", shard->set);
    put_text(&out, "path", shard->path);
    jup_json_put(&out, "trouble",
                 shard->trouble ? json_stringn(shard->trouble, strcspn(shard->trouble, ":"))
                                : json_null());
    put_count(&out, "blocks", shard->blocks);
    put_count(&out, "bytes", shard->bytes);
    put_count(&out, "cap_bytes", shard->cap_bytes);
    put_count(&out, "disk_size_bytes", shard->disk_bytes);
    put_count(&out, "disk_free_bytes", shard->disk_free_bytes);
    jup_json_put(shards, NULL, out);
    return 0;
}

static json_t *describe_shards(const struct facts *facts)
{
    return json_incref(facts->shards);
}

struct map {
    const struct facts *facts;
    json_t *peers;
};

/* Only admins may list peers, so this gives just enough of an ID to tell them apart. */
static int describe_peer(void *context, const struct jup_peer_info *peer)
{
    struct map *map = context;
    json_t *out = json_object();
    char short_id[13];

    snprintf(short_id, sizeof short_id, "%.12s", JUP_HEX(&peer->id));
    put_text(&out, "state", jup_peer_state_name(peer->state));
    jup_json_put(&out, "up", json_boolean(peer->state == JUP_PEER_UP));
    jup_json_put(&out, "troubled", json_boolean(peer->trouble));
    put_count(&out, "lag", peer->lag);
    put_moment(&out, "last_seen", map->facts, (uint64_t)peer->seen_ns);
    jup_json_put(&map->peers, short_id, out);
    return 0;
}

static json_t *describe_peers(const struct facts *facts)
{
    struct map map = {facts, json_object()};

    (void)jup_store_list_peers(facts->watched->store, describe_peer, &map); /* it is in memory */
    return map.peers;
}

static json_t *describe_copies(const struct facts *facts)
{
    json_t *out = json_object();

    put_count(&out, "underreplicated_blocks", facts->stats.underreplicated_blocks);
    put_count(&out, "missing_blocks", facts->stats.missing_blocks);
    put_count(&out, "repaired_blocks", facts->stats.repaired_blocks);
    put_count(&out, "pulled_bytes", facts->stats.pulled_bytes);
    put_count(&out, "peers", facts->stats.peers);
    put_count(&out, "peers_up", facts->stats.peers_up);
    return out;
}

/* The URL and the text of a trouble are for admins alone. */
static json_t *describe_cloud(const struct facts *facts)
{
    const struct jup_stats *stats = &facts->stats;

    if (!stats->cloud_role)
        return json_null();
    json_t *out = json_object();

    put_text(&out, "role", jup_cloud_role_name(stats->cloud_role));
    put_count(&out, "bytes", stats->cloud_bytes);
    put_count(&out, "segments", stats->cloud_segments);
    put_count(&out, "serial", stats->cloud_serial);
    jup_json_put(&out, "level", json_boolean(jup_cloud_is_level(stats)));
    put_moment(&out, "last_sync", facts, stats->cloud_synced_ns);
    put_count(&out, "local_bytes", jup_cloud_local_bytes(stats));
    put_count(&out, "local_limit_bytes", stats->local_limit_bytes);
    put_count(&out, "evicted_bytes", stats->evicted_bytes);
    put_count(&out, "requests", stats->cloud_requests);
    put_count(&out, "sent_bytes", stats->cloud_sent_bytes);
    put_count(&out, "received_bytes", stats->cloud_received_bytes);
    return out;
}

static json_t *describe_gc(const struct facts *facts)
{
    json_t *out = json_object();

    put_moment(&out, "last", facts, facts->stats.gc_ns);
    put_count(&out, "freed_bytes", facts->stats.gc_freed_bytes);
    jup_json_put(&out, "running", json_boolean(facts->stats.gc_running));
    return out;
}

static json_t *describe_index(const struct facts *facts)
{
    const struct jup_index_shape *shape = &facts->vitals.shape;
    json_t *out = json_object(), *fills = json_object(), *depths = json_array();

    for (size_t fill = 0; fill <= JUP_FILL_STEPS; fill++) {
        char percent[8];

        snprintf(percent, sizeof percent, "%zu", 100 * fill / JUP_FILL_STEPS);
        put_count(&fills, percent, shape->fills[fill]);
    }
    for (size_t depth = 0; depth <= JUP_MIN(facts->stats.heap_depth, JUP_HEAP_DEPTH_MAX); depth++)
        put_count(&depths, NULL, shape->depths[depth]);
    put_count(&out, "bytes", facts->stats.index_bytes);
    put_count(&out, "buckets", facts->stats.buckets);
    put_count(&out, "heap_depth", facts->stats.heap_depth);
    jup_json_put(&out, "buckets_by_fill", fills);
    jup_json_put(&out, "buckets_by_depth", depths);
    return out;
}

static json_t *describe_scrubs(const struct facts *facts)
{
    struct jup_scrub_plan plan = jup_scrubber_plan(facts->watched->scrubber);
    json_t *out = json_object();

    put_count(&out, "faults", facts->stats.faults);
    put_moment(&out, "last", facts, facts->stats.scrubbed_ns);
    put_moment(&out, "last_clean", facts, facts->stats.clean_scrub_ns);
    put_moment(&out, "last_damage", facts, facts->stats.damage_ns);
    put_moment(&out, "next", facts, (uint64_t)plan.due_ns);
    jup_json_put(&out, "running", json_boolean(plan.running));
    return out;
}

static json_t *describe_clients(const struct facts *facts)
{
    struct jup_clients clients = jup_server_clients(facts->watched->server);
    json_t *out = json_object(), *connected = json_object();

    put_count(&connected, "unix", clients.unix_count);
    put_count(&connected, "tcp", clients.tcp_count);
    jup_json_put(&out, "connected", connected);
    put_count(&out, "limit", clients.limit);
    put_count(&out, "admitted", clients.admitted);
    put_count(&out, "refused", clients.refused);
    return out;
}

/* A histogram as Prometheus has it: how many calls took at most so many seconds. */
static json_t *describe_latency(const struct jup_traffic *traffic)
{
    json_t *out = json_object(), *within = json_object();
    uint64_t calls = 0;

    for (size_t i = 0; i < JUP_LATENCY_CLASSES - 1; i++) {
        char seconds[32];

        snprintf(seconds, sizeof seconds, "%.6f", (double)jup_latency_limit_ns(i) / 1e9);
        put_count(&within, seconds, calls += traffic->latencies[i]);
    }
    put_count(&out, "count", traffic->calls);
    jup_json_put(&out, "sum", json_real((double)traffic->busy_ns / 1e9));
    jup_json_put(&out, "within", within);
    return out;
}

static json_t *describe_traffic(const struct facts *facts)
{
    json_t *out = json_object();

    for (size_t call = 0; call < JUP_CALL_KINDS; call++) {
        const struct jup_traffic *traffic = &facts->vitals.traffic[call];
        json_t *row = json_object();

        put_count(&row, "calls", traffic->calls);
        put_count(&row, "failures", traffic->failures);
        if (call != JUP_CALL_SYNC) {
            put_count(&row, "blocks", traffic->blocks);
            put_count(&row, "bytes", traffic->bytes);
        }
        jup_json_put(&row, "latency_seconds", describe_latency(traffic));
        jup_json_put(&out, jup_call_names[call], row);
    }
    return out;
}

static const struct section {
    const char *key;
    json_t *(*describe)(const struct facts *facts);
    bool needs_stats; /* left out if the stats failed, as zeros would mislead */
} sections[] = {
    {"owner", describe_owner, false},     {"store", describe_store, true},
    {"disk", describe_disk, true},        {"scrub", describe_scrubs, false},
    {"clients", describe_clients, false}, {"index", describe_index, true},
    {"traffic", describe_traffic, false}, {"gc", describe_gc, false},
    {"shards", describe_shards, true},    {"peers", describe_peers, false},
    {"copies", describe_copies, true},    {"cloud", describe_cloud, true},
};

json_t *jup_snapshot_take(const struct jup_watched *watched, int64_t started_ns)
{
    struct facts facts = {.watched = watched, .started_ns = started_ns, .shards = json_array()};

    facts.status = jup_store_stats(watched->store, &facts.stats);
    if (!facts.status)
        facts.status = jup_store_list_shards(watched->store, describe_shard, &facts.shards);
    jup_local_vitals(watched->store, &facts.vitals);
    facts.now_ns = jup_clock_wall_ns();
    json_t *out = json_object(), *problems = describe_problems(&facts);
    bool healthy = true;

    for (void *at = json_object_iter(problems); at; at = json_object_iter_next(problems, at))
        healthy &= json_is_null(json_object_iter_value(at));
    jup_json_put(&out, "healthy", json_boolean(healthy));
    jup_json_put(&out, "problems", problems);
    for (size_t i = 0; i < JUP_COUNT(sections); i++)
        if (!facts.status || !sections[i].needs_stats)
            jup_json_put(&out, sections[i].key, sections[i].describe(&facts));
    json_decref(facts.shards);
    return out;
}
