#include "store/base/serials.h"

#include "store/base/array.h"
#include "store/base/error.h"

enum {
    WORDS = 7,
    PAGE_SERIALS = 64 * WORDS
};

struct jup_serial_page {
    uint64_t number; /* from 1; 0 if the slot is empty */
    uint64_t words[WORDS];
};

/* The slot of the hash table that has the page, or the empty slot where it would go. */
static struct jup_serial_page *place_of(const struct jup_serials *set, uint64_t number)
{
    size_t i = (size_t)(number * UINT64_C(0x9e3779b97f4a7c15) >> 24) % set->capacity;

    while (set->pages[i].number && set->pages[i].number != number)
        i = (i + 1) % set->capacity;
    return &set->pages[i];
}

static int grow(struct jup_serials *set)
{
    struct jup_serials larger = {.count = set->count, .capacity = set->capacity * 3 / 2 + 4};

    if (!(larger.pages = calloc(larger.capacity, sizeof *larger.pages)))
        return jup_fail_memory();
    for (size_t i = 0; i < set->capacity; i++)
        if (set->pages[i].number)
            *place_of(&larger, set->pages[i].number) = set->pages[i];
    free(set->pages);
    *set = larger;
    return 0;
}

static int add_page(struct jup_serials *set, const struct jup_serial_page *more)
{
    int rc = 4 * set->count >= 3 * set->capacity ? grow(set) : 0;

    if (rc)
        return rc;
    struct jup_serial_page *page = place_of(set, more->number);

    set->count += !page->number;
    page->number = more->number;
    for (size_t i = 0; i < WORDS; i++)
        page->words[i] |= more->words[i];
    return 0;
}

bool jup_serials_has(const struct jup_serials *set, uint64_t serial)
{
    return set->count &&
           place_of(set, serial / PAGE_SERIALS + 1)->words[serial / 64 % WORDS] >> serial % 64 & 1;
}

int jup_serials_add(struct jup_serials *set, uint64_t serial)
{
    struct jup_serial_page page = {.number = serial / PAGE_SERIALS + 1};

    page.words[serial / 64 % WORDS] = UINT64_C(1) << serial % 64;
    return add_page(set, &page);
}

int jup_serials_add_all(struct jup_serials *set, const struct jup_serials *more)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < more->capacity; i++)
        if (more->pages[i].number)
            rc = add_page(set, &more->pages[i]);
    return rc;
}

void jup_serials_free(struct jup_serials *set)
{
    free(set->pages);
    *set = (struct jup_serials){0};
}
