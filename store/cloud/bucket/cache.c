#include "store/cloud/bucket/cache.h"

enum {
    BYTES_MAX = 64 << 20,
    ENTRIES_MAX = 512
};

void jup_cache_init(struct jup_cache *cache, struct jup_bucket *bucket)
{
    *cache = (struct jup_cache){.bucket = bucket,
                                .lock = JUP_MUTEX(JUP_LOCK_LEAF),
                                .loaded = PTHREAD_COND_INITIALIZER,
                                .entries = TAILQ_HEAD_INITIALIZER(cache->entries)};
}

static void drop(struct jup_cache *cache, struct jup_cache_entry *entry)
{
    TAILQ_REMOVE(&cache->entries, entry, link);
    cache->count--;
    cache->bytes -= entry->size;
    jup_decrypted_table_free(&entry->contents);
    jup_buffer_free(&entry->bytes);
    free(entry);
}

void jup_cache_empty(struct jup_cache *cache)
{
    struct jup_cache_entry *entry, *next;

    jup_mutex_lock(&cache->lock);
    TAILQ_FOREACH_SAFE (entry, &cache->entries, link, next)
        if (!entry->users)
            drop(cache, entry);
    jup_mutex_unlock(&cache->lock);
}

/* Fresh memory is slow to touch, so a new page takes over the buffer of an evicted page. */
static void make_room(struct jup_cache *cache, struct jup_cache_entry *heir)
{
    struct jup_cache_entry *entry, *next;

    TAILQ_FOREACH_SAFE (entry, &cache->entries, link, next) {
        if (cache->bytes <= BYTES_MAX && cache->count <= ENTRIES_MAX)
            break;
        if (entry->users)
            continue;
        if (heir->page != JUP_TABLE_PAGE && !heir->bytes.data) {
            heir->bytes = entry->bytes;
            entry->bytes = (struct jup_buffer){0};
        }
        drop(cache, entry);
    }
}

static struct jup_cache_entry *find(struct jup_cache *cache, struct jup_label label, uint32_t page)
{
    struct jup_cache_entry *entry;

    TAILQ_FOREACH (entry, &cache->entries, link)
        if (entry->page == page && jup_label_equal(entry->label, label) && !entry->failure.code)
            break;
    return entry;
}

bool jup_cache_has(struct jup_cache *cache, struct jup_label label, uint32_t page)
{
    jup_mutex_lock(&cache->lock);
    bool found = find(cache, label, page);
    jup_mutex_unlock(&cache->lock);
    return found;
}

static int load_table(struct jup_cache *cache, const struct jup_segment *segment,
                      struct jup_cache_entry *entry)
{
    struct jup_manifest manifest = {0};
    int rc = jup_bucket_get_table(cache->bucket, segment, &manifest, &entry->contents);

    jup_manifest_free(&manifest);
    return rc;
}

static int load_page(struct jup_cache *cache, const struct jup_segment *segment,
                     struct jup_cache_entry *entry)
{
    struct jup_cache_entry *table;
    uint32_t end = 0;
    int rc = jup_cache_borrow(cache, segment, JUP_TABLE_PAGE, &table);

    for (size_t i = 0; !rc && i < table->contents.records.count; i++) {
        const struct jup_packed_record *object = &table->contents.records.items[i];

        if (jup_record_is_bulk(&object->record) && object->offset / JUP_PAGE_BYTES == entry->page) {
            entry->start = end ? entry->start : object->offset;
            end = object->offset + object->size;
        }
    }
    jup_cache_return(cache, table);
    return rc ? rc : jup_bucket_get_range(cache->bucket, segment, entry->start, end, &entry->bytes);
}

/* Called with the lock, which it drops while the request is on its way. */
static void load(struct jup_cache *cache, const struct jup_segment *segment,
                 struct jup_cache_entry *entry)
{
    const struct jup_decrypted_table *contents = &entry->contents;
    bool is_table = entry->page == JUP_TABLE_PAGE;

    entry->size = is_table ? segment->table_size : JUP_PAGE_BYTES;
    cache->bytes += entry->size;
    cache->count++;
    TAILQ_INSERT_TAIL(&cache->entries, entry, link);
    make_room(cache, entry);
    jup_mutex_unlock(&cache->lock);
    int rc = (is_table ? load_table : load_page)(cache, segment, entry);

    jup_mutex_lock(&cache->lock);
    jup_failure_keep(&entry->failure, rc);
    cache->bytes -= entry->size;
    entry->size =
        JUP_MAX(entry->size, contents->inner.capacity +
                                 contents->records.capacity * sizeof(struct jup_packed_record));
    cache->bytes += entry->size;
    entry->loading = false;
    pthread_cond_broadcast(&cache->loaded);
}

int jup_cache_borrow(struct jup_cache *cache, const struct jup_segment *segment, uint32_t page,
                     struct jup_cache_entry **out)
{
    jup_mutex_lock(&cache->lock);
    struct jup_cache_entry *entry = find(cache, segment->label, page);

    if (entry) {
        entry->users++;
    } else if ((entry = malloc(sizeof *entry))) {
        *entry = (struct jup_cache_entry){
            .label = segment->label, .page = page, .users = 1, .loading = true};
        load(cache, segment, entry);
    }
    while (entry && entry->loading)
        jup_cond_wait(&cache->loaded, &cache->lock);
    jup_mutex_unlock(&cache->lock);
    int rc = entry ? jup_failure_raise(&entry->failure) : jup_fail_memory();

    if (rc)
        jup_cache_return(cache, entry);
    *out = rc ? NULL : entry;
    return rc;
}

void jup_cache_return(struct jup_cache *cache, struct jup_cache_entry *entry)
{
    if (!entry)
        return;
    jup_mutex_lock(&cache->lock);
    TAILQ_REMOVE(&cache->entries, entry, link);
    TAILQ_INSERT_TAIL(&cache->entries, entry, link);
    if (--entry->users == 0 && entry->failure.code)
        drop(cache, entry);
    jup_mutex_unlock(&cache->lock);
}
