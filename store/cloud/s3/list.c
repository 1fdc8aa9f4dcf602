/* Listings. A page is checked as a whole before the caller sees any of it. */
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"
#include "store/cloud/s3/call.h"

#define PAGE_MAX                                                                               \
    (8 * JUP_MIB)            /* a thousand of the longest object keys, with every byte escaped \
                              */
#define EMPTY_PAGES_MAX 1000 /* in a row; Amazon sends some where many objects were deleted */

struct listing {
    struct jup_s3_client *client;
    const char *start;
    char last[JUP_S3_KEY_MAX + 1]; /* the last object key on the pages so far */
    int empty_pages;
    struct jup_s3_document page; /* the latest */
    bool lacks_bucket;
};

static bool is_wanted(const struct listing *listing, const char *key)
{
    const char *prefix = listing->client->location.prefix;

    return strncmp(key, prefix, strlen(prefix)) == 0 &&
           strncmp(key + strlen(prefix), listing->start, strlen(listing->start)) == 0;
}

static int interpret(struct jup_s3_call *call)
{
    struct listing *listing = call->context;
    struct jup_s3_document *page = &call->document;
    const char *last = listing->last;

    listing->lacks_bucket = jup_s3_call_has_error(call, 404, "NoSuchBucket");
    if (call->answer.status != 200 || page->kind != JUP_S3_PAGE)
        return jup_s3_call_reject(call);
    for (size_t i = 0; i < page->entries.count; i++) {
        const char *key = page->entries.items[i].key;

        if (!is_wanted(listing, key))
            return jup_fail(JUP_S3_HTTP_GARBLED, "the listing has a key that was not asked for");
        if (strcmp(key, last) <= 0)
            return jup_fail(JUP_S3_HTTP_GARBLED, "the listing loops or goes backwards");
        last = key;
    }
    listing->empty_pages = page->entries.count ? 0 : listing->empty_pages + 1;
    if (page->has_more &&
        (strcmp(page->token, listing->page.token) == 0 || listing->empty_pages > EMPTY_PAGES_MAX))
        return jup_fail(JUP_S3_HTTP_GARBLED, "the listing loops");

    memmove(listing->last, last, strlen(last) + 1);
    jup_s3_document_free(&listing->page);
    listing->page = *page;
    *page = (struct jup_s3_document){0};
    return 0;
}

static int turn_page(struct listing *listing, const char *max_keys)
{
    struct jup_buffer query = {0};

    /* The signer takes the parameters in the order of their names. */
    jup_s3_add_text(&query, "?");
    if (listing->page.has_more) {
        jup_s3_add_text(&query, "continuation-token=");
        jup_s3_add_encoded(&query, listing->page.token, false);
        jup_s3_add_text(&query, "&");
    }
    jup_s3_add_text(&query, "list-type=2&max-keys=");
    jup_s3_add_text(&query, max_keys);
    jup_s3_add_text(&query, "&prefix=");
    jup_s3_add_encoded(&query, listing->client->location.prefix, false);
    jup_s3_add_encoded(&query, listing->start, false);
    jup_buffer_add(&query, "", 1);

    struct jup_s3_call call = {
        .client = listing->client,
        .verb = "list",
        .key = listing->start,
        .is_for_bucket = true,
        .query = (const char *)query.data,
        .interpret = interpret,
        .context = listing,
        .request = {.message.method = "GET", .limit = PAGE_MAX},
    };
    int rc = query.failed ? jup_fail_memory() : jup_s3_call_make(&call);

    jup_buffer_free(&query);
    return rc;
}

int jup_s3_list(struct jup_s3 *s3, const char *start, jup_s3_entry_fn *each, void *context)
{
    struct listing listing = {.client = jup_s3_client_of(s3), .start = start};
    size_t prefix_length = strlen(listing.client->location.prefix);
    int rc;

    do {
        rc = turn_page(&listing, "1000");
        for (size_t i = 0; !rc && i < listing.page.entries.count; i++) {
            const struct jup_s3_entry *entry = &listing.page.entries.items[i];

            /* The prefix itself is an object key where somebody has made a "folder" of it. */
            if (entry->key[prefix_length])
                rc = each(context, entry->key + prefix_length, entry->size);
        }
    } while (!rc && listing.page.has_more);
    jup_s3_document_free(&listing.page);
    return rc;
}

int jup_s3_find_bucket(struct jup_s3 *s3, bool *exists)
{
    struct listing listing = {.client = jup_s3_client_of(s3), .start = ""};
    int rc = turn_page(&listing, "1");

    jup_s3_document_free(&listing.page);
    *exists = !listing.lacks_bucket;
    return listing.lacks_bucket ? 0 : rc;
}
