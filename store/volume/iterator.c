#include "store/volume/iterator.h"

#include "store/shard/update.h"

/* One shard's records, an extent at a time. */
struct jup_iterator_source {
    struct jup_shard *shard;
    uint32_t number, last; /* the next extent, and the last that can matter */
    jup_records records;
    size_t next;
};

int jup_iterator_open(struct jup_iterator *iterator, struct jup_volume *volume, uint64_t after,
                      uint64_t until)
{
    const struct jup_shard_map *map = volume->map;
    size_t count = jup_shard_map_size(map) - (map->mirror != NULL);
    int rc = 0;

    *iterator = (struct jup_iterator){.after = after, .until = until, .map = map};
    for (size_t i = 0; !rc && i < count; i++) {
        struct jup_iterator_source source = {.shard = jup_shard_map_at(map, i)};
        struct jup_log *log = source.shard->log;

        if (!log)
            return jup_shard_map_fail(map, i);
        if (!(rc = jup_log_narrow(log, after + 1, &source.number, &(uint32_t){0})) &&
            !(rc = jup_log_narrow(log, until, &(uint32_t){0}, &source.last)))
            rc = jup_array_push(&iterator->sources, source);
    }
    return rc;
}

static int list_next(struct jup_iterator *iterator, struct jup_iterator_source *source)
{
    struct jup_log *log = source->shard->log;
    uint32_t number = jup_extent_cache_next(jup_log_extents(log), source->number - 1);
    bool is_past = !number || number > source->last;
    int rc = 0;

    source->records.count = source->next = 0;
    iterator->lost += !is_past && number != source->number &&
                      !jup_extent_cache_is_emptied(jup_log_extents(log), source->number, number);
    source->number = (is_past ? source->last : number) + 1;
    if (!is_past)
        rc = jup_log_list(log, jup_address(number, 0), &source->records);
    iterator->lost += rc == JUP_ECORRUPT;
    return rc == JUP_ECORRUPT ? 0 : rc;
}

/* Gives NULL at the end. */
static int peek(struct jup_iterator *iterator, struct jup_iterator_source *source,
                const struct jup_record **record)
{
    int rc = 0;

    for (*record = NULL; !rc;) {
        for (; source->next < source->records.count; source->next++) {
            const struct jup_record *next = &source->records.items[source->next];

            if (next->serial > iterator->until)
                return 0;
            if (next->serial > iterator->after &&
                (next->type == JUP_RECORD_BLOCK ||
                 (source->shard == iterator->map->catalog && jup_record_is_update(next)))) {
                *record = next;
                return 0;
            }
        }
        if (source->number > source->last)
            break;
        rc = list_next(iterator, source);
    }
    return rc;
}

/*
 * The catalog is the last source. A pin there with the same serial as a block was once a flag in
 * that block's header, and is turned back into the flag.
 */
int jup_iterator_next(struct jup_iterator *iterator, struct jup_copy *copy)
{
    int rc = 0;

    copy->shard = NULL;
    for (size_t i = 0; !rc && i < iterator->sources.count; i++) {
        struct jup_iterator_source *source = &iterator->sources.items[i];
        const struct jup_record *record;

        if ((rc = peek(iterator, source, &record)) || !record)
            continue;
        if (copy->shard && record->serial == copy->record.serial) {
            copy->record.flags |= record->type == JUP_RECORD_PIN
                                      ? JUP_RECORD_PINNED | jup_record_pin_flags(record)
                                      : 0;
        } else if (!copy->shard || record->serial < copy->record.serial) {
            *copy = (struct jup_copy){*record, source->shard};
            if (source->shard != iterator->map->catalog)
                copy->record.flags &= (uint8_t)~JUP_RECORD_PINNED;
        }
    }
    if (copy->shard)
        iterator->after = copy->record.serial;
    return rc;
}

void jup_iterator_close(struct jup_iterator *iterator)
{
    for (size_t i = 0; i < iterator->sources.count; i++)
        free(iterator->sources.items[i].records.items);
    jup_array_free(&iterator->sources);
}
