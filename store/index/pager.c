#include "store/index/pager.h"

#include <inttypes.h>
#include <string.h>

#include "store/base/error.h"

enum {
    STEP_PAGES = 1024 /* the most that a checkpoint handles before releasing the lock */
};

static void begin_step(struct jup_mutex *lock)
{
    if (lock)
        jup_mutex_lock(lock);
}

static void end_step(struct jup_mutex *lock)
{
    if (lock)
        jup_mutex_unlock(lock);
}

static bool is_used(const struct jup_page *page)
{
    return page->state == JUP_PAGE_KEPT || page->state == JUP_PAGE_FRESH;
}

static int allocate_page(struct jup_pager *pager, uint32_t *number)
{
    size_t free_page = JUP_MAX(pager->first_free, 1);

    while (free_page < pager->pages.count && pager->pages.items[free_page].state != JUP_PAGE_FREE)
        free_page++;
    if (free_page > UINT32_MAX)
        return jup_fail(JUP_EFULL, "the index has all the buckets that it can number");
    while (pager->pages.count <= free_page)
        if (jup_array_push(&pager->pages, (struct jup_page){0}))
            return JUP_ENOMEM;
    pager->pages.items[free_page] =
        (struct jup_page){.state = JUP_PAGE_FRESH, .fill = JUP_FILL_NONE};
    pager->fills[JUP_FILL_NONE]++;
    pager->first_free = free_page + 1;
    pager->used_pages++;
    *number = (uint32_t)free_page;
    return 0;
}

static void release_page(struct jup_pager *pager, uint32_t number)
{
    struct jup_page *page = &pager->pages.items[number];

    pager->fills[page->fill]--;
    *page =
        (struct jup_page){.state = page->state == JUP_PAGE_KEPT ? JUP_PAGE_RETIRED : JUP_PAGE_FREE};
    if (page->state == JUP_PAGE_FREE)
        pager->first_free = JUP_MIN(pager->first_free, number);
    pager->used_pages--;
}

static void free_resident(struct jup_pager *pager, struct jup_cached_bucket *cached)
{
    if (!cached)
        return;
    pager->resident_bytes -= cached->charged_bytes;
    jup_buffer_free(&cached->bucket.entries);
    free(cached->chain.items);
    free(cached);
}

/*
 * Gives back the space of vacated pages. After many writes most buckets have moved, and the pages
 * that they left would double the file.
 */
static void discard_vacated(struct jup_pager *pager)
{
    const struct jup_page *pages = pager->pages.items;
    size_t count = pager->pages.count, vacated = 0;

    for (size_t i = 0; i < count; i++)
        vacated += pages[i].vacated;
    if (vacated <= pager->used_pages / 8)
        return;
    for (size_t start = 0, end = 0; start < count; start = ++end) {
        while (end < count && pages[end].vacated)
            end++;
        if (end > start)
            jup_fd_advise(&pager->fd, start * pager->page_size, (end - start) * pager->page_size,
                          JUP_IO_DISCARD);
    }
}

void jup_pager_free(struct jup_pager *pager)
{
    discard_vacated(pager);
    for (size_t i = 0; i < pager->pages.count; i++)
        free_resident(pager, pager->pages.items[i].cached);
    free(pager->pages.items);
    jup_fd_drop(&pager->fd);
    *pager = (struct jup_pager){0};
}

static void set_dirty(struct jup_pager *pager, struct jup_cached_bucket *cached, bool dirty)
{
    cached->dirty = dirty;
    pager->unwritten_pages -= cached->unwritten_pages;
    cached->unwritten_pages = dirty ? jup_index_bucket_pages(&cached->bucket, pager->page_size) : 0;
    pager->unwritten_pages += cached->unwritten_pages;
}

void jup_pager_charge(struct jup_pager *pager, struct jup_cached_bucket *cached)
{
    struct jup_page *page = &pager->pages.items[cached->number];

    pager->fills[page->fill]--;
    page->fill = jup_index_bucket_fill(&cached->bucket, pager->page_size);
    pager->fills[page->fill]++;
    pager->resident_bytes -= cached->charged_bytes;
    cached->charged_bytes = sizeof *cached + cached->bucket.entries.capacity;
    pager->resident_bytes += cached->charged_bytes;
    set_dirty(pager, cached, cached->dirty);
}

/* A page's worth of room from the start spares the allocator thousands of small moves. */
static int new_resident(struct jup_pager *pager, struct jup_cached_bucket **cached)
{
    *cached = calloc(1, sizeof **cached);
    if (!*cached)
        return jup_fail_memory();
    struct jup_buffer *entries = &(*cached)->bucket.entries;

    return jup_array_grow(&entries->data, &entries->capacity, pager->page_size, 1);
}

static int admit(struct jup_pager *pager, struct jup_cached_bucket *cached, int rc)
{
    if (rc) {
        free_resident(pager, cached);
        return rc;
    }
    pager->pages.items[cached->number].cached = cached;
    cached->recently_used = true;
    jup_pager_charge(pager, cached);
    return 0;
}

int jup_pager_create(struct jup_pager *pager, struct jup_cached_bucket **cached)
{
    int rc = new_resident(pager, cached);

    if (!rc) {
        (*cached)->dirty = true;
        rc = allocate_page(pager, &(*cached)->number);
    }
    return admit(pager, *cached, rc);
}

static int read_page(struct jup_pager *pager, size_t number, uint8_t *page)
{
    uint32_t checksum;
    bool named = number < pager->pages.count && is_used(&pager->pages.items[number]);
    int rc = named ? jup_fd_read(&pager->fd, page, pager->page_size, number * pager->page_size) : 0;

    if (!rc && (!named || !jup_page_checksum(page, pager->page_size, &checksum) ||
                checksum != pager->pages.items[number].checksum))
        return jup_fail(JUP_ECORRUPT, "%s: bucket %zu is damaged or stale", pager->fd.path, number);
    return rc;
}

static int read_chain(struct jup_pager *pager, struct jup_cached_bucket *cached)
{
    uint8_t page[JUP_PAGE_SIZE_MAX];
    int rc = 0;

    for (uint32_t number = cached->number; !rc && number;) {
        rc = read_page(pager, number, page);
        if (!rc)
            rc = jup_index_bucket_unpack(&cached->bucket, page, pager->page_size, &number);
        if (!rc && number && cached->chain.count == pager->used_pages)
            rc = jup_fail(JUP_ECORRUPT, "%s: a chain of buckets loops", pager->fd.path);
        if (!rc && number)
            rc = jup_array_push(&cached->chain, number);
    }
    if (!rc)
        jup_index_bucket_sort(&cached->bucket);
    return rc;
}

int jup_pager_load(struct jup_pager *pager, uint32_t number, struct jup_cached_bucket **cached)
{
    *cached = number < pager->pages.count ? pager->pages.items[number].cached : NULL;
    if (*cached) {
        (*cached)->recently_used = true;
        return 0;
    }
    int rc = new_resident(pager, cached);

    if (!rc) {
        (*cached)->number = number;
        rc = read_chain(pager, *cached);
    }
    return admit(pager, *cached, rc);
}

static void release_chain(struct jup_pager *pager, struct jup_cached_bucket *cached)
{
    while (cached->chain.count)
        release_page(pager, cached->chain.items[--cached->chain.count]);
}

int jup_pager_touch(struct jup_pager *pager, struct jup_cached_bucket *cached)
{
    uint32_t old = cached->number;

    if (pager->pages.items[old].state == JUP_PAGE_KEPT) {
        int rc = allocate_page(pager, &cached->number);

        if (rc)
            return rc;
        release_page(pager, old);
        pager->pages.items[cached->number].cached = cached;
        jup_pager_charge(pager, cached);
    }
    set_dirty(pager, cached, true);
    return 0;
}

/* The lock, if one is given, is held on entry and is released for each write. */
static int write_resident(struct jup_pager *pager, struct jup_cached_bucket *cached,
                          struct jup_mutex *lock)
{
    uint8_t page[JUP_PAGE_SIZE_MAX];
    size_t count = jup_index_bucket_pages(&cached->bucket, pager->page_size);
    uint32_t number = cached->number;

    if (!pager->fd.path)
        return jup_fail(JUP_EDENIED, "the index has no file to write to");
    release_chain(pager, cached);
    int rc = jup_array_reserve(&cached->chain, count - 1);

    for (size_t i = 0; !rc && i < count; i++) {
        uint32_t next = 0;

        if (i + 1 < count && (rc = allocate_page(pager, &next)))
            break;
        if (next)
            cached->chain.items[cached->chain.count++] = next;
        pager->pages.items[number].checksum =
            jup_index_bucket_pack(&cached->bucket, i, next, page, pager->page_size);
        end_step(lock);
        rc = jup_fd_write(&pager->fd, page, pager->page_size, (uint64_t)number * pager->page_size);
        begin_step(lock);
        number = next;
    }
    set_dirty(pager, cached, rc != 0);
    return rc;
}

void jup_pager_trim(struct jup_pager *pager)
{
    while (pager->resident_bytes > pager->cache_bytes) {
        size_t number = pager->clock_hand = (pager->clock_hand + 1) % pager->pages.count;
        struct jup_cached_bucket *cached = pager->pages.items[number].cached;

        if (!cached)
            continue;
        if (cached->recently_used) {
            cached->recently_used = false;
            continue;
        }
        if (cached == pager->flushing || (cached->dirty && write_resident(pager, cached, NULL)))
            return;
        pager->pages.items[number].cached = NULL;
        free_resident(pager, cached);
    }
}

void jup_pager_attach(struct jup_pager *pager, struct jup_mutex *lock, struct jup_fd fd)
{
    begin_step(lock);
    pager->fd = fd;
    end_step(lock);
}

int jup_pager_flush(struct jup_pager *pager, struct jup_mutex *lock)
{
    int rc = 0;

    begin_step(lock);
    for (size_t i = 0; !rc && i < pager->pages.count; i++) {
        struct jup_cached_bucket *cached = pager->pages.items[i].cached;

        if (cached && cached->dirty) {
            pager->flushing = cached;
            rc = write_resident(pager, cached, lock);
            pager->flushing = NULL;
        }
        if (i % STEP_PAGES == STEP_PAGES - 1) {
            end_step(lock);
            begin_step(lock);
        }
    }
    end_step(lock);
    return rc ? rc : jup_fd_sync(&pager->fd);
}

/* With no dirty bucket left, lookups allocate no page. So pages.count needs no lock. */
void jup_pager_pack(struct jup_pager *pager, struct jup_mutex *lock, struct jup_buffer *out)
{
    struct jup_page copies[STEP_PAGES];

    jup_buffer_add_int(out, 4, pager->page_size);
    jup_buffer_add_int(out, 4, pager->pages.count - 1);
    for (size_t first = 1; first < pager->pages.count; first += STEP_PAGES) {
        struct jup_page *pages = pager->pages.items + first;
        size_t count = JUP_MIN(pager->pages.count - first, STEP_PAGES);

        /*
         * Fresh pages count as kept from now on: even if writing the heap file fails, it may reach
         * the disk.
         */
        begin_step(lock);
        for (size_t i = 0; i < count; i++)
            if (pages[i].state == JUP_PAGE_FRESH)
                pages[i].state = JUP_PAGE_KEPT;
        memcpy(copies, pages, count * sizeof *pages);
        end_step(lock);
        for (size_t i = 0; i < count; i++) {
            jup_buffer_add_int(out, 1, is_used(&copies[i]) ? 1 + copies[i].fill : 0);
            jup_buffer_add_int(out, 4, copies[i].checksum);
        }
    }
}

void jup_pager_commit(struct jup_pager *pager, struct jup_mutex *lock)
{
    for (size_t first = 1; first < pager->pages.count; first += STEP_PAGES) {
        begin_step(lock);
        for (size_t i = first; i < JUP_MIN(first + STEP_PAGES, pager->pages.count); i++)
            if (pager->pages.items[i].state == JUP_PAGE_RETIRED)
                pager->pages.items[i] = (struct jup_page){.state = JUP_PAGE_FREE, .vacated = true};
        pager->first_free = 1;
        end_step(lock);
    }
}

int jup_pager_unpack(struct jup_pager *pager, struct jup_cursor *cursor)
{
    pager->page_size = jup_cursor_int(cursor, 4);
    size_t count = jup_cursor_int(cursor, 4);
    const uint8_t *bytes = jup_cursor_take(cursor, 5 * count);

    if (!bytes || pager->page_size < JUP_PAGE_SIZE_MIN || pager->page_size > JUP_PAGE_SIZE_MAX)
        return jup_fail(JUP_ECORRUPT, "the list of buckets is malformed");
    int rc = jup_array_reserve(&pager->pages, count + 1);

    if (rc)
        return rc;
    pager->pages.items[pager->pages.count++] = (struct jup_page){0};
    for (size_t i = 0; i < count; i++, bytes += 5) {
        uint8_t fill = bytes[0] ? (uint8_t)JUP_MIN(bytes[0] - 1, JUP_FILL_NONE) : 0;

        pager->pages.items[pager->pages.count++] = (struct jup_page){
            .state = bytes[0] ? JUP_PAGE_KEPT : JUP_PAGE_FREE,
            .fill = fill,
            .checksum = (uint32_t)jup_load(bytes + 1, 4),
        };
        pager->used_pages += bytes[0] != 0;
        pager->fills[fill] += bytes[0] != 0;
    }
    return 0;
}

int jup_pager_verify(struct jup_pager *pager, size_t *first, size_t count)
{
    uint8_t page[JUP_PAGE_SIZE_MAX];
    size_t end = JUP_MIN(*first + count, pager->pages.count);
    int rc = 0;

    for (size_t i = *first; !rc && i < end; i++)
        if (pager->pages.items[i].state == JUP_PAGE_KEPT)
            rc = read_page(pager, i, page);
    *first = end < pager->pages.count ? end : 0;
    return rc;
}
