#include "rpc/http/metrics.h"

#include <string.h>

#include "store/base/array.h"

enum kind {
    GAUGE,
    COUNTER,
    HISTOGRAM,
    FLAG,  /* 0 for false or null, and 1 for anything else */
    AGE,   /* of a moment; infinite for never, so that an alert on a large age fires then too */
    TIME,  /* of a moment; 0 for never */
    LABEL, /* a text, as the label of the value 1 */
};

/*
 * A path is JSON keys joined by dots, and leads to a value in the snapshot. One key may be "*":
 * each member at that level then gives a sample, labelled with its key or index.
 */
static const struct metric {
    const char *name;
    enum kind kind;
    const char *path, *label, *help;
} metrics[] = {
    {"healthy", FLAG, "healthy", NULL, "Whether /healthz answers 200."},
    {"problem", FLAG, "problems.*", "kind", "Whether the store has this problem now."},
    {"build_info", LABEL, "owner.version", "version", "The release that owns the store."},
    {"start_time_seconds", TIME, "owner.started", NULL, "When the daemon or mount started."},

    {"logical_bytes", GAUGE, "store.logical_bytes", NULL, "What writers have offered."},
    {"duplicate_bytes", GAUGE, "store.duplicate_bytes", NULL, "What deduplication has saved."},
    {"block_bytes", GAUGE, "store.block_bytes", NULL, "The blocks, before compression."},
    {"stored_bytes", GAUGE, "store.stored_bytes", NULL, "The blocks, after compression."},
    {"blocks", GAUGE, "store.blocks", NULL, "Blocks in the store."},
    {"pins", GAUGE, "store.pins", NULL, "Scores that are pinned."},
    {"names", GAUGE, "store.names", NULL, "Names that are set."},
    {"extents", GAUGE, "store.extents", NULL, "Files of the log."},
    {"last_serial", GAUGE, "store.last_serial", NULL, "The serial of the last durable record."},
    {"last_named_put_age_seconds", AGE, "store.last_named_put", NULL,
     "Since a name was set, other than by a mount; +Inf if never."},

    {"disk_size_bytes", GAUGE, "disk.size_bytes", NULL, "The size of the shards' filesystems."},
    {"disk_free_bytes", GAUGE, "disk.free_bytes", NULL, "Their free space, less the reserve."},

    {"shard_unavailable", FLAG, "shards.*.trouble", "shard",
     "Whether the shard could not be opened."},
    {"shard_blocks", GAUGE, "shards.*.blocks", "shard", "Blocks in the shard."},
    {"shard_bytes", GAUGE, "shards.*.bytes", "shard", "The size of its log."},
    {"shard_cap_bytes", GAUGE, "shards.*.cap_bytes", "shard", "The cap on that; 0 for none."},
    {"shard_disk_free_bytes", GAUGE, "shards.*.disk_free_bytes", "shard",
     "The free space where it is, less the reserve."},

    {"peers", GAUGE, "copies.peers", NULL, "Peers that are listed."},
    {"peers_up", GAUGE, "copies.peers_up", NULL, "Those of them that answer."},
    {"peer_up", FLAG, "peers.*.up", "peer", "Whether the peer answers."},
    {"peer_troubled", FLAG, "peers.*.troubled", "peer", "Whether the last pull from it failed."},
    {"peer_lag", GAUGE, "peers.*.lag", "peer", "Its serials that are still to be taken."},
    {"peer_last_seen_age_seconds", AGE, "peers.*.last_seen", "peer",
     "Since it answered; +Inf if never."},
    {"underreplicated_blocks", GAUGE, "copies.underreplicated_blocks", NULL,
     "Blocks on too few nodes, at the last count."},
    {"missing_blocks", GAUGE, "copies.missing_blocks", NULL,
     "Blocks of this node's share that no peer could give."},
    {"repaired_blocks_total", COUNTER, "copies.repaired_blocks", NULL,
     "Blocks rewritten from a peer's copy, or the bucket's."},
    {"pulled_bytes_total", COUNTER, "copies.pulled_bytes", NULL,
     "What was fetched to keep this node's share."},

    {"cloud_info", LABEL, "cloud.role", "role", "What the store is to its bucket."},
    {"cloud_bytes", GAUGE, "cloud.bytes", NULL, "The size of the segments in the bucket."},
    {"cloud_segments", GAUGE, "cloud.segments", NULL, "Segments in the bucket."},
    {"cloud_serial", GAUGE, "cloud.serial", NULL, "The bucket has all up to this serial."},
    {"cloud_level", FLAG, "cloud.level", NULL, "Whether the bucket has all that the store has."},
    {"cloud_last_sync_age_seconds", AGE, "cloud.last_sync", NULL,
     "Since the two were last brought level; +Inf if never."},
    {"cloud_local_bytes", GAUGE, "cloud.local_bytes", NULL, "What counts towards the local limit."},
    {"cloud_local_limit_bytes", GAUGE, "cloud.local_limit_bytes", NULL, "That limit; 0 for none."},
    {"cloud_evicted_bytes", GAUGE, "cloud.evicted_bytes", NULL, "What is in the bucket alone."},
    {"cloud_requests_total", COUNTER, "cloud.requests", NULL, "Requests to the bucket."},
    {"cloud_sent_bytes_total", COUNTER, "cloud.sent_bytes", NULL, "What they have sent."},
    {"cloud_received_bytes_total", COUNTER, "cloud.received_bytes", NULL,
     "What they have received."},

    {"gc_running", FLAG, "gc.running", NULL, "Whether a collection is under way."},
    {"gc_freed_bytes_total", COUNTER, "gc.freed_bytes", NULL, "What all collections have freed."},
    {"last_gc_age_seconds", AGE, "gc.last", NULL, "Since a collection finished; +Inf if never."},

    {"scrub_faults", GAUGE, "scrub.faults", NULL, "Damage and loss that the last scrub found."},
    {"scrub_running", FLAG, "scrub.running", NULL, "Whether a scheduled scrub is under way."},
    {"last_scrub_age_seconds", AGE, "scrub.last", NULL,
     "Since a full scrub finished; +Inf if never."},
    {"last_clean_scrub_age_seconds", AGE, "scrub.last_clean", NULL,
     "Since a full scrub found no fault; +Inf if never."},
    {"last_damage_age_seconds", AGE, "scrub.last_damage", NULL,
     "Since a read or a scrub met damage; +Inf if never."},

    {"clients", GAUGE, "clients.connected.*", "transport", "Connections that are open."},
    {"clients_limit", GAUGE, "clients.limit", NULL, "The most connections on each transport."},
    {"clients_admitted_total", COUNTER, "clients.admitted", NULL, "Connections that were served."},
    {"clients_refused_total", COUNTER, "clients.refused", NULL, "Connections that were not."},

    {"index_bytes", GAUGE, "index.bytes", NULL, "The size of the heap and the buckets."},
    {"index_heap_depth", GAUGE, "index.heap_depth", NULL, "The depth of the deepest bucket."},
    {"index_buckets_by_fill", GAUGE, "index.buckets_by_fill.*", "percent",
     "Buckets by their fill, rounded down; 100 is for those that have overflowed."},
    {"index_buckets_by_depth", GAUGE, "index.buckets_by_depth.*", "depth",
     "Buckets by their depth in the heap."},

    {"call_blocks_total", COUNTER, "traffic.*.blocks", "call", "Blocks read and written."},
    {"call_bytes_total", COUNTER, "traffic.*.bytes", "call", "Their bytes, before compression."},
    {"call_failures_total", COUNTER, "traffic.*.failures", "call", "Calls that failed."},
    {"call_duration_seconds", HISTOGRAM, "traffic.*.latency_seconds", "call",
     "The time that the store took for a call, which may be a batch of blocks."},
};

struct sample {
    FILE *out;
    const struct metric *metric;
    const char *label; /* the value of the metric's label; NULL if it has none */
};

/* limit is a histogram's "le", or NULL. */
static void print_name(const struct sample *sample, const char *suffix, const char *limit)
{
    FILE *out = sample->out;

    fprintf(out, "jupiter_%s%s", sample->metric->name, suffix);
    if (sample->label) {
        fprintf(out, "{%s=\"", sample->metric->label);
        for (const char *at = sample->label; *at; at++)
            fprintf(out, strchr("\"\\\n", *at) ? "\\%c" : "%c", *at == '\n' ? 'n' : *at);
        fputc('"', out);
    }
    if (limit)
        fprintf(out, "%cle=\"%s\"", sample->label ? ',' : '{', limit);
    fputs(sample->label || limit ? "} " : " ", out);
}

static void print_number(const struct sample *sample, const char *suffix, const char *limit,
                         const json_t *number)
{
    print_name(sample, suffix, limit);
    if (json_is_integer(number))
        fprintf(sample->out, "%" JSON_INTEGER_FORMAT "\n", json_integer_value(number));
    else
        fprintf(sample->out, "%.15g\n", json_number_value(number));
}

static void print_histogram(const struct sample *sample, json_t *histogram)
{
    json_t *within = json_object_get(histogram, "within");

    for (void *at = json_object_iter(within); at; at = json_object_iter_next(within, at))
        print_number(sample, "_bucket", json_object_iter_key(at), json_object_iter_value(at));
    print_number(sample, "_bucket", "+Inf", json_object_get(histogram, "count"));
    print_number(sample, "_sum", NULL, json_object_get(histogram, "sum"));
    print_number(sample, "_count", NULL, json_object_get(histogram, "count"));
}

static void print_value(struct sample sample, json_t *value)
{
    enum kind kind = sample.metric->kind;

    if (kind == LABEL)
        sample.label = json_string_value(value);
    if (kind == HISTOGRAM) {
        print_histogram(&sample, value);
    } else if (kind == FLAG || kind == LABEL) {
        print_name(&sample, "", NULL);
        fprintf(sample.out, "%d\n", !json_is_false(value) && !json_is_null(value));
    } else if (kind == AGE && json_is_null(value)) {
        print_name(&sample, "", NULL);
        fputs("+Inf\n", sample.out);
    } else if (kind == AGE || kind == TIME) {
        print_number(&sample, "", NULL,
                     json_object_get(value, kind == AGE ? "age_seconds" : "time"));
    } else {
        print_number(&sample, "", NULL, value);
    }
}

/* Prints what the path leads to from this value, which may be nothing. */
static void follow(struct sample sample, json_t *value, const char *path)
{
    size_t size = strcspn(path, ".");
    const char *rest = path + size + (path[size] == '.');

    if (!value)
        return;
    if (size == 0) {
        print_value(sample, value);
    } else if (*path != '*') {
        char key[64];

        snprintf(key, sizeof key, "%.*s", (int)size, path);
        follow(sample, json_object_get(value, key), rest);
    } else if (json_is_object(value)) {
        for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at)) {
            sample.label = json_object_iter_key(at);
            follow(sample, json_object_iter_value(at), rest);
        }
    } else {
        char number[24];

        sample.label = number;
        for (size_t i = 0; i < json_array_size(value); i++) {
            snprintf(number, sizeof number, "%zu", i);
            follow(sample, json_array_get(value, i), rest);
        }
    }
}

void jup_metrics_print(FILE *out, json_t *snapshot)
{
    for (const struct metric *metric = metrics; metric < metrics + JUP_COUNT(metrics); metric++) {
        const char *type = metric->kind == COUNTER ? "counter" : "gauge";

        fprintf(out, "# HELP jupiter_%s %s\n", metric->name, metric->help);
        fprintf(out, "# TYPE jupiter_%s %s\n", metric->name,
                metric->kind == HISTOGRAM ? "histogram" : type);
        follow((struct sample){.out = out, .metric = metric}, snapshot, metric->path);
    }
}
