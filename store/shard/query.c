#include "store/shard/query.h"

#include <string.h>

#include "store/shard/replay.h"
#include "store/shard/update.h"

enum jup_keyspace jup_keyspace_of(const struct jup_record *record)
{
    if (record->type == JUP_RECORD_BLOCK)
        return record->flags & JUP_RECORD_PINNED ? JUP_KEYSPACE_PINS : JUP_KEYSPACE_BLOCKS;
    if (record->type == JUP_RECORD_PIN || record->type == JUP_RECORD_UNPIN)
        return JUP_KEYSPACE_PINS;
    return record->type == JUP_RECORD_NAME ? JUP_KEYSPACE_NAMES : JUP_KEYSPACE_VERSIONS;
}

/* The key that a record is looked up by. Latest versions and their tombstones use version 0. */
static struct jup_score subject_of(enum jup_keyspace keyspace, const struct jup_record *record)
{
    return keyspace == JUP_KEYSPACE_NAMES || record->type == JUP_RECORD_FORGET
               ? jup_key_with_version(record->key, 0)
               : record->key;
}

struct jup_score jup_keyspace_key(const struct jup_shard *shard, enum jup_keyspace keyspace,
                                  const struct jup_record *record)
{
    enum {
        ROUTING_SIZE = 4
    };
    struct jup_score subject = subject_of(keyspace, record), key = subject;

    if (keyspace == JUP_KEYSPACE_VERSIONS) {
        jup_score_compute(subject.bytes, JUP_SCORE_SIZE, &key);
    } else if (keyspace != JUP_KEYSPACE_NAMES && shard->id) {
        /* Rotate: the scores in one shard of a set start alike, which would unbalance the heap. */
        memcpy(key.bytes, subject.bytes + ROUTING_SIZE, JUP_SCORE_SIZE - ROUTING_SIZE);
        memcpy(key.bytes + JUP_SCORE_SIZE - ROUTING_SIZE, subject.bytes, ROUTING_SIZE);
    }
    return key;
}

/* The index may still name a record that has been collected. That is no damage. */
static bool read_candidate(struct jup_shard *shard, uint64_t address, struct jup_record *record,
                           struct jup_failure *damage)
{
    int rc = jup_log_read_header(shard->log, address, record);

    return rc != JUP_EABSENT && !jup_failure_keep(damage, rc);
}

/* A query of the index: a key to find in some keyspaces, or a cursor to scan one keyspace from. */
struct query {
    enum jup_keyspace first, last;
    const struct jup_score *key;
    const struct jup_range *range; /* if set, only the keyspace `first` is searched */
    uint64_t *cursor;
};

static int ask_once(struct jup_shard *shard, const struct query *query, jup_addresses *found)
{
    int rc = 0;

    found->count = 0;
    if (!query->key)
        return jup_index_scan(shard->index, query->first, query->cursor, found);
    if (query->range)
        return jup_index_find_range(shard->index, query->first, query->key, query->range, found);
    for (unsigned keyspace = query->first; !rc && keyspace <= query->last; keyspace++)
        rc = jup_index_find(shard->index, keyspace, query->key, found);
    return rc;
}

/* Asks again before rebuilding: another thread may have rebuilt the index in the meantime. */
static int ask_or_rebuild(struct jup_shard *shard, const struct query *query, jup_addresses *found)
{
    int rc = 0;

    jup_replay_lock(shard);
    if (shard->index && (rc = ask_once(shard, query, found)) && rc != JUP_ENOMEM)
        jup_replay_discard(shard);
    if (!shard->index && !(rc = jup_replay_catch_up(shard)))
        rc = ask_once(shard, query, found);
    jup_replay_unlock(shard);
    return rc;
}

static int ask(struct jup_shard *shard, const struct query *query, jup_addresses *found)
{
    jup_mutex_lock(&shard->index_lock);
    bool answered = shard->index && !ask_once(shard, query, found);

    jup_mutex_unlock(&shard->index_lock);
    return answered ? 0 : ask_or_rebuild(shard, query, found);
}

/* Adds the record at an address to the matches, if it has the same lookup key as `asked`. */
static int match(struct jup_shard *shard, enum jup_keyspace keyspace,
                 const struct jup_record *asked, uint64_t address, struct jup_matches *matches)
{
    struct jup_record record;

    if (!read_candidate(shard, address, &record, &matches->damage))
        return 0;
    struct jup_score subject = subject_of(keyspace, asked), found = subject_of(keyspace, &record);

    return jup_score_equal(&found, &subject) ? jup_array_push(&matches->records, record) : 0;
}

static int compare_descending(const void *a, const void *b)
{
    return JUP_COMPARE(*(const uint64_t *)b, *(const uint64_t *)a);
}

int jup_shard_find(struct jup_shard *shard, enum jup_keyspace first, enum jup_keyspace last,
                   const struct jup_score *key, struct jup_matches *matches)
{
    const struct jup_record asked = {.key = *key};
    struct jup_score wanted = jup_keyspace_key(shard, first, &asked);
    int rc = ask(shard, &(struct query){.first = first, .last = last, .key = &wanted},
                 &matches->candidates);

    matches->records.count = 0;
    matches->damage.code = 0;
    jup_array_sort(&matches->candidates, compare_descending);
    for (size_t i = 0; !rc && i < matches->candidates.count; i++)
        rc = match(shard, first, &asked, matches->candidates.items[i], matches);
    return rc;
}

int jup_shard_candidates(struct jup_shard *shard, enum jup_keyspace keyspace,
                         const struct jup_score *key, const struct jup_range *range,
                         jup_addresses *candidates)
{
    struct jup_score wanted = jup_keyspace_key(shard, keyspace, &(struct jup_record){.key = *key});

    return ask(shard, &(struct query){.first = keyspace, .key = &wanted, .range = range},
               candidates);
}

/* Finds the nearest record below or above the address of `asked`. */
static int find_nearest(struct jup_shard *shard, enum jup_keyspace keyspace,
                        const struct jup_record *asked, bool descends, struct jup_matches *matches)
{
    struct jup_score subject = subject_of(keyspace, asked);
    uint64_t address = asked->address;
    int rc = 0;

    matches->records.count = 0;
    matches->damage.code = 0;
    while (!rc && !matches->records.count && address != (descends ? 0 : UINT64_MAX)) {
        struct jup_range range = {
            .from = descends ? address - 1 : address + 1, .limit = 1, .descends = descends};

        rc = jup_shard_candidates(shard, keyspace, &subject, &range, &matches->candidates);
        if (rc || !matches->candidates.count)
            break;
        address = matches->candidates.items[0];
        rc = match(shard, keyspace, asked, address, matches);
    }
    return rc;
}

int jup_shard_find_newest(struct jup_shard *shard, enum jup_keyspace keyspace,
                          const struct jup_score *key, struct jup_matches *matches)
{
    return find_nearest(shard, keyspace, &(struct jup_record){.key = *key, .address = UINT64_MAX},
                        true, matches);
}

int jup_shard_find_next(struct jup_shard *shard, enum jup_keyspace keyspace,
                        const struct jup_record *record, struct jup_matches *matches)
{
    return find_nearest(shard, keyspace, record, false, matches);
}

void jup_matches_free(struct jup_matches *matches)
{
    jup_array_free(&matches->records);
    jup_array_free(&matches->candidates);
}

int jup_shard_each(struct jup_shard *shard, enum jup_keyspace keyspace, jup_record_fn *each,
                   void *context)
{
    struct jup_failure damage = {0};
    jup_addresses found = {0};
    uint64_t cursor = 0;
    int rc;

    do {
        uint64_t start = cursor;

        rc = ask(shard, &(struct query){.first = keyspace, .cursor = &cursor}, &found);
        for (size_t i = 0; !rc && i < found.count; i++) {
            struct jup_record record;

            if (!read_candidate(shard, found.items[i], &record, &damage))
                continue;

            /* After a rebuild, a bucket may reach back over keys that have been visited. */
            if (jup_load(jup_keyspace_key(shard, keyspace, &record).bytes, 8) >= start)
                rc = each(context, &record);
        }
    } while (!rc && cursor);
    free(found.items);
    return rc ? rc : jup_failure_raise(&damage);
}

static int index_has(struct jup_shard *shard, enum jup_keyspace keyspace,
                     const struct jup_record *record, bool *held)
{
    struct jup_score key = jup_keyspace_key(shard, keyspace, record);
    struct jup_range range = {.from = record->address, .limit = 1};
    jup_addresses found = {0};
    int rc = ask(shard, &(struct query){.first = keyspace, .key = &key, .range = &range}, &found);

    *held = found.count && found.items[0] == record->address;
    free(found.items);
    return rc;
}

int jup_shard_is_indexed(struct jup_shard *shard, const struct jup_record *record, bool *indexed)
{
    jup_mutex_lock(&shard->index_lock);
    *indexed = record->address > shard->covered.address;
    jup_mutex_unlock(&shard->index_lock);
    int rc = *indexed ? 0 : index_has(shard, jup_keyspace_of(record), record, indexed);

    /*
     * Try VERSIONS, and then NAMES again: in a shard that is not the catalog, a rebuild between the
     * lookups may make a version the latest again.
     */
    for (int i = 0; i < 2 && !rc && !*indexed && record->type == JUP_RECORD_NAME; i++)
        rc = index_has(shard, i ? JUP_KEYSPACE_NAMES : JUP_KEYSPACE_VERSIONS, record, indexed);
    if (!rc && !*indexed)
        *indexed = jup_log_read_header(shard->log, record->address, &(struct jup_record){0}) ==
                   JUP_EABSENT;
    return rc;
}
