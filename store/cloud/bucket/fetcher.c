#include "store/cloud/bucket/fetcher.h"

#include "store/cloud/bucket/cache.h"
#include "store/cloud/bucket/latest.h"

enum {
    GAP_BYTES = 256 << 10, /* cheaper to fetch than to step over with another request */
    STREAKS = 16,
    STREAK_REQUESTS = 4,
    STREAK_BYTES = 1 << 20,
    PAGES_AHEAD = 6,
    SCOUTS = 7,
    ATTEMPTS_MAX = 4
};

/* Requests for ranges that lie side by side. */
struct streak {
    struct jup_label label;
    uint32_t start, end, requests;
};

/* Fetches one page ahead of a reader. */
struct prefetch {
    struct jup_task task;
    struct jup_cache *cache;
    struct jup_segment segment;
    uint32_t page;
    atomic_bool busy;
};

struct jup_fetcher {
    struct jup_cache cache;
    struct prefetch scouts[SCOUTS];
    atomic_bool in_use;
    _Atomic uint64_t found_serial; /* by the last search */

    struct jup_mutex lock; /* guards what follows */
    uint64_t generation;
    jup_segments segments;
    struct streak streaks[STREAKS];
    size_t streak_count;
};

int jup_fetcher_open(struct jup_bucket *bucket, struct jup_fetcher **fetcher)
{
    if (!(*fetcher = malloc(sizeof **fetcher)))
        return jup_fail_memory();
    **fetcher = (struct jup_fetcher){.lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    jup_cache_init(&(*fetcher)->cache, bucket);
    return 0;
}

void jup_fetcher_close(struct jup_fetcher *fetcher)
{
    if (!fetcher)
        return;
    jup_cache_empty(&fetcher->cache);
    free(fetcher->segments.items);
    free(fetcher);
}

int jup_fetcher_use(struct jup_fetcher *fetcher, const struct jup_super *super)
{
    int rc = 0;

    jup_mutex_lock(&fetcher->lock);
    if (super->generation >= fetcher->generation &&
        !(rc = jup_segments_splice(&fetcher->segments, 0, fetcher->segments.count,
                                   super->segments.items, super->segments.count)))
        fetcher->generation = super->generation;
    jup_mutex_unlock(&fetcher->lock);
    return rc;
}

void jup_fetcher_trim_if_idle(struct jup_fetcher *fetcher)
{
    if (!atomic_exchange(&fetcher->in_use, false))
        jup_cache_empty(&fetcher->cache);
}

void jup_fetcher_drop_cache(struct jup_fetcher *fetcher)
{
    jup_cache_empty(&fetcher->cache);
}

/*
 * Gives the segment for a serial, or false if the serial is past all segments. Unless generation is
 * NULL, it also gives the generation of the superblock in use.
 */
static bool locate(struct jup_fetcher *fetcher, uint64_t serial, struct jup_segment *segment,
                   uint64_t *generation)
{
    jup_mutex_lock(&fetcher->lock);
    size_t place = jup_segments_seek(&fetcher->segments, serial);
    bool found = place < fetcher->segments.count;

    if (found)
        *segment = fetcher->segments.items[place];
    if (generation)
        *generation = fetcher->generation;
    jup_mutex_unlock(&fetcher->lock);
    return found;
}

/* A segment that is missing may have been repacked. True if there is a newer superblock. */
static bool look_again(struct jup_fetcher *fetcher, uint64_t used)
{
    struct jup_super super = {0};
    uint64_t generation;

    (void)locate(fetcher, 0, &(struct jup_segment){0}, &generation);
    bool is_newer = generation > used || (!jup_bucket_get_newer(fetcher->cache.bucket, generation,
                                                                &super, &(uint64_t){0}) &&
                                          super.generation && !jup_fetcher_use(fetcher, &super));

    jup_super_free(&super);
    return is_newer;
}

static int run_scout(struct jup_task *task)
{
    struct prefetch *prefetch = JUP_CONTAINER(task, struct prefetch, task);
    struct jup_cache_entry *entry;
    int rc = jup_cache_borrow(prefetch->cache, &prefetch->segment, prefetch->page, &entry);

    jup_cache_return(prefetch->cache, entry);
    prefetch->busy = false;
    return rc;
}

static void send_scout(struct jup_fetcher *fetcher, const struct jup_segment *segment,
                       uint32_t page)
{
    struct jup_pool *pool = fetcher->cache.bucket->pool;

    for (struct prefetch *prefetch = fetcher->scouts; prefetch < fetcher->scouts + SCOUTS;
         prefetch++) {
        if (atomic_exchange(&prefetch->busy, true))
            continue;
        jup_pool_cancel(pool, &prefetch->task); /* its last run may still be returning */
        prefetch->cache = &fetcher->cache;
        prefetch->segment = *segment;
        prefetch->page = page;
        jup_pool_submit(pool, &prefetch->task, run_scout);
        return;
    }
}

static void read_ahead(struct jup_fetcher *fetcher, struct jup_segment segment, uint32_t page)
{
    for (size_t i = 0; i < PAGES_AHEAD; i++) {
        if (++page * JUP_PAGE_BYTES >= segment.table_offset) {
            page = 0;
            if (!locate(fetcher, segment.last_serial + 1, &segment, NULL))
                return;
        }
        if (!jup_cache_has(&fetcher->cache, segment.label, page))
            send_scout(fetcher, &segment, page);
    }
}

static bool is_near(const struct streak *range, uint32_t start, uint32_t end)
{
    return start <= range->end + GAP_BYTES && range->start <= end + GAP_BYTES;
}

/* Takes note of a range that is wanted, and tells whether it makes a streak long. */
static bool is_sequential(struct jup_fetcher *fetcher, struct streak range)
{
    struct streak *streak = fetcher->streaks;

    jup_mutex_lock(&fetcher->lock);
    while (streak < fetcher->streaks + STREAKS && !(jup_label_equal(streak->label, range.label) &&
                                                    is_near(streak, range.start, range.end)))
        streak++;
    if (streak == fetcher->streaks + STREAKS)
        *(streak = &fetcher->streaks[fetcher->streak_count++ % STREAKS]) = range;
    streak->start = JUP_MIN(streak->start, range.start);
    streak->end = JUP_MAX(streak->end, range.end);
    bool is_long =
        ++streak->requests >= STREAK_REQUESTS || streak->end - streak->start >= STREAK_BYTES;
    jup_mutex_unlock(&fetcher->lock);
    return is_long;
}

/* The state of one call. */
struct read_state {
    struct jup_fetcher *fetcher;
    struct jup_cipher cipher;
    struct jup_coder coder;
    uint64_t generation;
    struct jup_segment segment;
    struct jup_cache_entry *table; /* of `segment` */
    struct streak range;           /* the last that was fetched outside the cache */
    struct jup_buffer bytes;       /* of `range` */
};

static const struct jup_packed_record *find_object(const struct jup_cache_entry *table,
                                                   uint64_t serial, const struct jup_score *key)
{
    const struct jup_packed_record *object = jup_decrypted_table_seek(&table->contents, serial);

    return object && object->record.serial == serial && jup_score_equal(&object->record.key, key)
               ? object
               : NULL;
}

/* Leaves trip->table NULL if no segment can have the serial. */
static int turn_to(struct read_state *read_state, uint64_t serial)
{
    struct jup_cache *cache = &read_state->fetcher->cache;
    bool found = locate(read_state->fetcher, serial, &read_state->segment, &read_state->generation);

    if (found && read_state->table &&
        jup_label_equal(read_state->table->label, read_state->segment.label))
        return 0;
    jup_cache_return(cache, read_state->table);
    read_state->table = NULL;
    return found ? jup_cache_borrow(cache, &read_state->segment, JUP_TABLE_PAGE, &read_state->table)
                 : 0;
}

/* The byte range of the first request's body, widened to the nearby bodies of later requests. */
static struct streak merge_requests(const struct read_state *read_state,
                                    const struct jup_packed_record *first,
                                    const struct jup_fetch_request *requests, size_t count)
{
    struct streak range = {read_state->segment.label, first->offset, first->offset + first->size,
                           0};

    for (size_t i = 1; i < count; i++) {
        const struct jup_packed_record *next =
            find_object(read_state->table, requests[i].serial, &requests[i].read->score);

        if (next && jup_record_is_bulk(&next->record) &&
            is_near(&range, next->offset, next->offset + next->size)) {
            range.start = JUP_MIN(range.start, next->offset);
            range.end = JUP_MAX(range.end, next->offset + next->size);
        }
    }
    return range;
}

static int expand(struct read_state *read_state, const struct jup_packed_record *object,
                  const uint8_t *body, struct jup_read *read)
{
    int rc = jup_packed_record_expand(object, body, &read_state->cipher, &read_state->coder,
                                      read->buffer);

    return rc == JUP_ECORRUPT
               ? jup_bucket_fail(read_state->fetcher->cache.bucket, &read_state->segment,
                                 "is damaged, or has been altered")
               : rc;
}

/* Once a good part of a page has been read, the next ones are likely to be. */
static int read_from_page(struct read_state *read_state, const struct jup_packed_record *object,
                          struct jup_read *read)
{
    struct jup_cache *cache = &read_state->fetcher->cache;
    struct jup_cache_entry *entry;
    int rc = jup_cache_borrow(cache, &read_state->segment, object->offset / JUP_PAGE_BYTES, &entry);

    if (rc)
        return rc;
    size_t before = atomic_fetch_add(&entry->read_bytes, object->size),
           mark = entry->bytes.size / 4;

    if (before <= mark && before + object->size > mark)
        read_ahead(read_state->fetcher, read_state->segment, entry->page);
    rc = expand(read_state, object, entry->bytes.data + (object->offset - entry->start), read);
    jup_cache_return(cache, entry);
    return rc;
}

static int read_apart(struct read_state *read_state, const struct jup_packed_record *object,
                      const struct jup_fetch_request *requests, size_t count)
{
    struct jup_fetcher *fetcher = read_state->fetcher;
    struct streak *range = &read_state->range;

    if (!jup_label_equal(range->label, read_state->segment.label) ||
        object->offset < range->start || object->offset >= range->end) {
        if (jup_cache_has(&fetcher->cache, read_state->segment.label,
                          object->offset / JUP_PAGE_BYTES))
            return read_from_page(read_state, object, requests->read);
        struct streak wanted = merge_requests(read_state, object, requests, count);

        if (is_sequential(fetcher, wanted))
            return read_from_page(read_state, object, requests->read);
        int rc = jup_bucket_get_range(fetcher->cache.bucket, &read_state->segment, wanted.start,
                                      wanted.end, &read_state->bytes);

        *range = rc ? (struct streak){0} : wanted;
        if (rc)
            return rc;
    }
    return expand(read_state, object, read_state->bytes.data + (object->offset - range->start),
                  requests->read);
}

static int read_first(struct read_state *read_state, const struct jup_fetch_request *requests,
                      size_t count)
{
    struct jup_read *read = requests->read;
    int rc = turn_to(read_state, requests->serial);
    const struct jup_packed_record *object =
        read_state->table ? find_object(read_state->table, requests->serial, &read->score) : NULL;

    if (rc || !object)
        return rc ? rc
                  : jup_fail(JUP_EABSENT, "%s does not have it",
                             read_state->fetcher->cache.bucket->s3->url);
    if ((read->size = object->record.raw_size) > read->capacity)
        return jup_fail(JUP_ETOOBIG, "it has %zu bytes, not the %zu or fewer expected", read->size,
                        read->capacity);
    return jup_record_is_bulk(&object->record)
               ? read_apart(read_state, object, requests, count)
               : expand(read_state, object, read_state->table->contents.inner.data + object->offset,
                        read);
}

int jup_fetcher_read(struct jup_fetcher *fetcher, const struct jup_fetch_request *requests,
                     size_t count)
{
    struct read_state read_state = {.fetcher = fetcher,
                                    .cipher.secrets = &fetcher->cache.bucket->secrets};
    struct jup_failure first = {0}, own = {0};
    size_t attempts = 1;

    fetcher->in_use = true;
    for (size_t i = 0; i < count; i++) {
        /* A bucket that has not answered is not waited for again. */
        for (bool tries = own.code != JUP_EIO; tries;) {
            own.code = 0;
            tries = jup_failure_keep(&own, read_first(&read_state, requests + i, count - i)) ==
                        JUP_ECORRUPT &&
                    attempts++ < ATTEMPTS_MAX && look_again(fetcher, read_state.generation);
        }
        requests[i].read->status = jup_failure_keep(&first, jup_failure_raise(&own));
    }
    jup_cache_return(&fetcher->cache, read_state.table);
    jup_cipher_free(&read_state.cipher);
    jup_coder_free(&read_state.coder);
    jup_buffer_free(&read_state.bytes);
    return jup_failure_raise(&first);
}

int jup_fetcher_has(struct jup_fetcher *fetcher, const struct jup_record *record, bool *has)
{
    struct read_state read_state = {.fetcher = fetcher};
    int rc = turn_to(&read_state, record->serial);

    *has = read_state.table && find_object(read_state.table, record->serial, &record->key);
    jup_cache_return(&fetcher->cache, read_state.table);
    return rc;
}

static uint64_t search_table(const struct jup_decrypted_table *contents,
                             const struct jup_score *score)
{
    for (size_t i = 0; i < contents->records.count; i++) {
        const struct jup_record *record = &contents->records.items[i].record;

        if (record->type == JUP_RECORD_BLOCK && jup_score_equal(&record->key, score))
            return record->serial;
    }
    return 0;
}

/*
 * A search starts at the last one's result, as blocks that are lost together were stored together.
 */
int jup_fetcher_search(struct jup_fetcher *fetcher, const struct jup_score *score, uint64_t *serial)
{
    struct read_state read_state = {.fetcher = fetcher};
    uint64_t start = fetcher->found_serial, starts[] = {start, 0}, ends[] = {UINT64_MAX, start};
    int rc = 0;

    *serial = 0;
    for (size_t i = 0; i < 2; i++) {
        for (uint64_t next = starts[i]; !rc && !*serial && next < ends[i];) {
            if (!(rc = turn_to(&read_state, next)) && !read_state.table)
                break;
            *serial = rc ? 0 : search_table(&read_state.table->contents, score);
            rc = rc == JUP_ECORRUPT ? 0 : rc;
            next = read_state.segment.last_serial + 1;
        }
    }
    if (*serial)
        fetcher->found_serial = *serial;
    jup_cache_return(&fetcher->cache, read_state.table);
    return rc;
}
