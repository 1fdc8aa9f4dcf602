/* The public calls for blocks, pins and names. They check arguments, then call the backend. */
#include "store/api/backend.h"

#include <string.h>

#include "store/base/array.h"

#define FIELD(name)                             \
    {                                           \
#name, offsetof(struct jup_stats, name) \
    }

const struct jup_stat_field jup_stat_fields[] = {
    FIELD(blocks),
    FIELD(block_bytes),
    FIELD(stored_bytes),
    FIELD(pins),
    FIELD(names),
    FIELD(last_serial),
    FIELD(extents),
    FIELD(buckets),
    FIELD(heap_depth),
    FIELD(index_bytes),
    FIELD(disk_bytes),
    FIELD(disk_free_bytes),
    FIELD(faults),
    FIELD(scrubbed_ns),
    FIELD(clean_scrub_ns),
    FIELD(damage_ns),
    FIELD(duplicate_bytes),
    FIELD(named_ns),
    FIELD(shards),
    FIELD(sets),
    FIELD(shards_unavailable),
    FIELD(gc_ns),
    FIELD(gc_freed_bytes),
    FIELD(gc_running),
    FIELD(peers),
    FIELD(peers_up),
    FIELD(repaired_blocks),
    FIELD(pulled_bytes),
    FIELD(missing_blocks),
    FIELD(underreplicated_blocks),
    FIELD(cloud_role),
    FIELD(cloud_bytes),
    FIELD(cloud_segments),
    FIELD(cloud_serial),
    FIELD(cloud_synced_ns),
    FIELD(cloud_failing),
    FIELD(cloud_requests),
    FIELD(cloud_sent_bytes),
    FIELD(cloud_received_bytes),
    FIELD(evicted_bytes),
    FIELD(local_limit_bytes),
    {0},
};

int jup_store_init(struct jup_store *store, const struct jup_backend *backend,
                   const char *directory)
{
    store->backend = backend;
    store->directory = directory ? strdup(directory) : NULL;
    if (directory && !store->directory)
        return jup_fail_memory();
    return jup_pool_open(&store->pool);
}

int jup_store_close(struct jup_store *store)
{
    if (!store)
        return 0;
    if (store->unshare)
        store->unshare(store->server);
    jup_pool_close(store->pool);
    free(store->directory);
    return store->backend->close(store);
}

int jup_store_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    return count ? store->backend->read(store, reads, count) : 0;
}

int jup_store_write(struct jup_store *store, struct jup_write *writes, size_t count, unsigned flags)
{
    if (flags & ~(unsigned)(JUP_WRITE_PIN | JUP_WRITE_RESERVE))
        return jup_fail(JUP_EINVAL, "unknown write flags %#x", flags);
    for (size_t i = 0; i < count; i++)
        if (writes[i].size > JUP_BLOCK_MAX)
            return jup_fail(JUP_ETOOBIG, "a block of %zu bytes is over the limit of %zu (256 KiB)",
                            writes[i].size, JUP_BLOCK_MAX);
    return count ? store->backend->write(store, writes, count, flags) : 0;
}

int jup_store_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                  bool *present)
{
    return count ? store->backend->has(store, scores, count, present) : 0;
}

int jup_store_sync(struct jup_store *store)
{
    return store->backend->sync(store);
}

int jup_store_pin(struct jup_store *store, const struct jup_score *scores, size_t count)
{
    return count ? store->backend->pin(store, scores, count, (struct jup_redundancy){0})
                 : jup_store_sync(store);
}

int jup_store_list_pins(struct jup_store *store, jup_pin_fn *each, void *context)
{
    return store->backend->list_pins(store, each, context);
}

int jup_store_resolve(struct jup_store *store, struct jup_block_info *infos, size_t count)
{
    return count ? store->backend->resolve(store, infos, count) : 0;
}

uint64_t jup_store_epoch(struct jup_store *store)
{
    return store->backend->epoch ? store->backend->epoch(store, false) : 0;
}

uint64_t jup_store_resume(struct jup_store *store)
{
    return store->backend->epoch ? store->backend->epoch(store, true) : 0;
}

int jup_store_stats(struct jup_store *store, struct jup_stats *stats)
{
    *stats = (struct jup_stats){0};
    return store->backend->stats(store, stats);
}

static int check_name_size(size_t size)
{
    if (size == 0)
        return jup_fail(JUP_EINVAL, "a name cannot be empty");
    if (size > JUP_NAME_MAX)
        return jup_fail(JUP_ETOOBIG, "a name of %zu bytes is over the limit of %d", size,
                        JUP_NAME_MAX);
    return 0;
}

/* One malformed name fails the whole batch. */
static int check_names(struct jup_name *names, size_t count, unsigned flags)
{
    int rc = 0;

    for (size_t i = 0; i < count && !rc; i++) {
        rc = check_name_size(names[i].size);
        if (!rc && names[i].flags & ~(flags | JUP_NAME_REMOVED | JUP_NAME_OUTDATED))
            rc = jup_fail(JUP_EINVAL, "unknown name flags %#x", names[i].flags);
    }
    for (size_t i = 0; i < count; i++)
        names[i].status = rc;
    return rc;
}

int jup_name_get(struct jup_store *store, struct jup_name *names, size_t count)
{
    enum {
        SLICE = 256
    };
    struct jup_failure first = {0};
    int rc = check_names(names, count, JUP_NAME_COMPARE);

    for (size_t start = 0; !rc && start < count; start += SLICE) {
        struct jup_name *slice = names + start;
        size_t size = JUP_MIN(count - start, SLICE);
        struct jup_failure failure = {0};
        bool current[SLICE];

        for (size_t i = 0; i < size; i++)
            current[i] = slice[i].version == 0;
        jup_failure_keep(&failure, store->backend->name_get(store, slice, size));
        for (size_t i = 0; i < size; i++) {
            if (slice[i].status)
                jup_failure_keep(&first, jup_failure_raise(&failure));
            else if (current[i] && slice[i].flags & JUP_NAME_REMOVED)
                slice[i].status =
                    jup_failure_keep(&first, jup_fail(JUP_EABSENT, "the name '%.*s' was removed",
                                                      JUP_NAME_TEXT(&slice[i])));
        }
    }
    return rc ? rc : jup_failure_raise(&first);
}

int jup_name_set(struct jup_store *store, struct jup_name *names, size_t count)
{
    int rc = check_names(names, count, JUP_NAME_COMPARE);

    return rc || !count ? rc : store->backend->name_set(store, names, count);
}

int jup_name_forget(struct jup_store *store, struct jup_name *names, size_t count)
{
    int rc = check_names(names, count, JUP_NAME_EARLIER);

    return rc || !count ? rc : store->backend->name_forget(store, names, count);
}

int jup_name_list(struct jup_store *store, jup_name_fn *each, void *context)
{
    return store->backend->name_list(store, each, context);
}

static int fail_implausible(const struct jup_name *name)
{
    return jup_fail(JUP_ECORRUPT,
                    "the name '%.*s' has a version number far higher than the store has records "
                    "for, so its history cannot be listed; note its score, run 'jupiter forget "
                    "name:%.*s', and set it again",
                    JUP_NAME_TEXT(name), JUP_NAME_TEXT(name));
}

int jup_name_log(struct jup_store *store, const void *bytes, size_t size, jup_name_fn *each,
                 void *context)
{
    struct jup_name page[64] = {{.bytes = bytes, .size = size}};
    struct jup_failure damage = {0};
    int rc = check_name_size(size);

    if (!rc)
        rc = store->backend->name_get(store, page, 1);
    for (uint64_t version = JUP_MAX(page[0].version, page[0].highest),
                  forgotten = page[0].forgotten;
         !rc && version > forgotten;) {
        struct jup_failure failure = {0};
        size_t count = 0;

        while (count < JUP_COUNT(page) && version > forgotten)
            page[count++] = (struct jup_name){.bytes = bytes, .size = size, .version = version--};
        jup_failure_keep(&failure, store->backend->name_get(store, page, count));
        for (size_t i = 0; i < count && !rc; i++) {
            if (page[i].status == 0)
                rc = each(context, &page[i]);
            else if (page[i].status == JUP_ECORRUPT)
                jup_failure_keep(
                    &damage, jup_fail(JUP_ECORRUPT,
                                      "the name '%.*s' has a damaged version; run 'jupiter check'",
                                      JUP_NAME_TEXT(&page[i])));
            else if (page[i].status == JUP_ETOOBIG)
                rc = fail_implausible(&page[i]);
            else if (page[i].status != JUP_EABSENT)
                rc = jup_fail(page[i].status, "%s",
                              page[i].status == failure.code ? failure.message
                                                             : jup_error_string(page[i].status));
        }
    }
    return rc ? rc : jup_failure_raise(&damage);
}

int jup_name_claim(struct jup_store *store, const void *bytes, size_t size)
{
    int rc = check_name_size(size);

    return rc ? rc : store->backend->claim(store, store, bytes, size);
}

void jup_name_release(struct jup_store *store, const void *bytes, size_t size)
{
    store->backend->release(store, store, bytes, size);
}
