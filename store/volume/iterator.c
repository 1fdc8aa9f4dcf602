#include "store/volume/iterator.h"

/* One shard's records, an extent at a time. */
struct jup_tributary {
    struct jup_shard *shard;
    uint32_t number, last; /* the next extent, and the last that can matter */
    jup_records records;
    size_t next;
};

int jup_stream_open(struct jup_stream *stream, struct jup_local *local, uint64_t after,
                    uint64_t until)
{
    const struct jup_roster *roster = local->roster;
    size_t count = jup_roster_size(roster) - (roster->mirror != NULL);
    int rc = 0;

    *stream = (struct jup_stream){.after = after, .until = until, .roster = roster};
    for (size_t i = 0; !rc && i < count; i++) {
        struct jup_tributary source = {.shard = jup_roster_at(roster, i)};
        struct jup_log *log = source.shard->log;

        if (!log)
            return jup_roster_fail(roster, i);
        if (!(rc = jup_log_narrow(log, after + 1, &source.number, &(uint32_t){0})) &&
            !(rc = jup_log_narrow(log, until, &(uint32_t){0}, &source.last)))
            rc = jup_array_push(&stream->sources, source);
    }
    return rc;
}

static int list_next(struct jup_stream *stream, struct jup_tributary *source)
{
    struct jup_log *log = source->shard->log;
    uint32_t number = jup_shelf_next(jup_log_shelf(log), source->number - 1);
    bool is_past = !number || number > source->last;
    int rc = 0;

    source->records.count = source->next = 0;
    stream->lost += !is_past && number != source->number &&
                    !jup_shelf_is_emptied(jup_log_shelf(log), source->number, number);
    source->number = (is_past ? source->last : number) + 1;
    if (!is_past)
        rc = jup_log_list(log, jup_address(number, 0), &source->records);
    stream->lost += rc == JUP_ECORRUPT;
    return rc == JUP_ECORRUPT ? 0 : rc;
}

/* Gives NULL at the end. */
static int peek(struct jup_stream *stream, struct jup_tributary *source,
                const struct jup_record **record)
{
    int rc = 0;

    for (*record = NULL; !rc;) {
        for (; source->next < source->records.count; source->next++) {
            const struct jup_record *next = &source->records.items[source->next];

            if (next->serial > stream->until)
                return 0;
            if (next->serial > stream->after &&
                (next->type == JUP_RECORD_BLOCK ||
                 (source->shard == stream->roster->catalog && jup_record_is_update(next)))) {
                *record = next;
                return 0;
            }
        }
        if (source->number > source->last)
            break;
        rc = list_next(stream, source);
    }
    return rc;
}

/* The catalog comes last. Its pin with a block's serial was once that block's flag. */
int jup_stream_next(struct jup_stream *stream, struct jup_copy *copy)
{
    int rc = 0;

    copy->shard = NULL;
    for (size_t i = 0; !rc && i < stream->sources.count; i++) {
        struct jup_tributary *source = &stream->sources.items[i];
        const struct jup_record *record;

        if ((rc = peek(stream, source, &record)) || !record)
            continue;
        if (copy->shard && record->serial == copy->record.serial) {
            copy->record.flags |= record->type == JUP_RECORD_PIN
                                      ? JUP_RECORD_PINNED | jup_record_pin_flags(record)
                                      : 0;
        } else if (!copy->shard || record->serial < copy->record.serial) {
            *copy = (struct jup_copy){*record, source->shard};
            if (source->shard != stream->roster->catalog)
                copy->record.flags &= (uint8_t)~JUP_RECORD_PINNED;
        }
    }
    if (copy->shard)
        stream->after = copy->record.serial;
    return rc;
}

void jup_stream_close(struct jup_stream *stream)
{
    for (size_t i = 0; i < stream->sources.count; i++)
        free(stream->sources.items[i].records.items);
    jup_array_free(&stream->sources);
}
