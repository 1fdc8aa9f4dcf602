#include "store/peers/journal.h"

#include "store/base/system.h"
#include "store/roots/change.h"
#include "store/roots/name.h"
#include "store/roots/pin.h"
#include "store/roots/update.h"
#include "store/volume/catalog.h"

enum {
    BATCH_BYTES = 128 * 1024
};

static struct jup_position position_of(const struct jup_record *record,
                                       const struct jup_incarnation *incarnation)
{
    return (struct jup_position){record->serial, record->time_ns,
                                 jup_load(record->key.bytes, 8) ^ incarnation->id};
}

/*
 * Finds the record at a position. JUP_EABSENT unless the catalog has that very record, and one of
 * the incarnations can have given the position out.
 */
static int locate(struct jup_shard *catalog, const struct jup_incarnation *incarnations,
                  size_t incarnation_count, const struct jup_position *position,
                  struct jup_record *record)
{
    int rc = jup_log_find_serial(catalog->log, position->serial, record);

    if (rc)
        return rc == JUP_ECORRUPT ? JUP_EABSENT : rc;
    for (const struct jup_incarnation *incarnation = incarnations;
         incarnation < incarnations + incarnation_count; incarnation++)
        if (record->time_ns == position->time_ns && record->serial <= incarnation->last_serial &&
            position_of(record, incarnation).witness == position->witness)
            return 0;
    return JUP_EABSENT;
}

static const struct jup_incarnation no_incarnation = {.last_serial = UINT64_MAX};

bool jup_journal_has(struct jup_peers *peers, const struct jup_position *position)
{
    struct jup_shard *catalog;
    struct jup_record record;

    return !position->serial || (!jup_volume_catalog(peers->volume, &catalog) &&
                                 !locate(catalog, &no_incarnation, 1, position, &record));
}

int jup_journal_end(struct jup_peers *peers, struct jup_position *position)
{
    struct jup_shard_stats stats = {0};
    struct jup_shard *catalog;
    int rc = jup_volume_catalog(peers->volume, &catalog);

    if (!rc && !(rc = jup_shard_stats(catalog, &stats)))
        rc = jup_log_sync(catalog->log);
    *position = position_of(&stats.covered, &no_incarnation);
    return rc;
}

struct reader {
    struct jup_shard *catalog;
    struct jup_matches matches;
    struct jup_coder coder;
    const struct jup_incarnation *incarnation;
    struct jup_buffer *out;
};

/*
 * Tells whether an update is in force, judging by durable records alone. Otherwise a crash could
 * undo what made the update obsolete, and the peer would never be sent it.
 */
static int still_in_force(struct reader *reader, const struct jup_record *record, bool *in_force)
{
    return jup_update_is_in_force(reader->catalog, &reader->matches, record,
                                  jup_log_durable_serial(reader->catalog->log), in_force);
}

static int read_change(struct reader *reader, const struct jup_record *record)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX] = {0};
    struct jup_change change = jup_change_of(record);
    bool in_force;
    int rc = still_in_force(reader, record, &in_force);

    if (rc || !in_force)
        return rc;
    if (record->type == JUP_RECORD_NAME) {
        rc = jup_name_read(reader->catalog, &reader->coder, record, payload, &change.name);
        change.key = change.name.score;

        /* A version that is destroyed must not hold up all that comes after it. */
        if (rc || (rc = jup_pin_redundancy(reader->catalog, &reader->matches, &change.key,
                                           &change.redundancy)))
            return rc == JUP_ECORRUPT || rc == JUP_EABSENT ? 0 : rc;
    } else if (record->type != JUP_RECORD_BLOCK && record->raw_size == JUP_ORIGIN_SIZE) {
        (void)jup_log_read_body(reader->catalog->log, &reader->coder, record, payload);
    }
    change.origin = jup_load(payload, JUP_ORIGIN_SIZE);
    jup_change_pack(&change, reader->out);
    return jup_buffer_status(reader->out);
}

static int read_extents(struct reader *reader, uint64_t address, uint64_t durable,
                        struct jup_journal_batch *batch)
{
    struct jup_log *log = reader->catalog->log;
    size_t limit = reader->out->size + BATCH_BYTES;
    uint32_t number = JUP_MAX(jup_address_extent(address), 1) - 1;
    jup_records records = {0};
    int rc = 0;

    batch->at_end = true;
    while (!rc && batch->at_end && (number = jup_extent_cache_next(jup_log_extents(log), number))) {
        rc = jup_log_list(log, JUP_MAX(jup_address(number, 0), address + 1), &records);
        for (size_t i = 0; !rc && i < records.count && records.items[i].serial <= durable; i++) {
            if (!(batch->at_end = reader->out->size < limit))
                break;
            if (jup_record_is_update(&records.items[i]))
                rc = read_change(reader, &records.items[i]);
            batch->position = position_of(&records.items[i], reader->incarnation);
        }
        rc = rc == JUP_ECORRUPT && records.count == 0 ? 0 : rc;
    }
    free(records.items);
    return rc;
}

int jup_journal_read(struct jup_peers *peers, struct jup_journal_batch *batch,
                     struct jup_buffer *out)
{
    const struct jup_incarnation *incarnations = peers->members->incarnations;
    struct reader reader = {.incarnation = incarnations, .out = out};
    struct jup_record last = {0};
    int rc = jup_volume_catalog(peers->volume, &reader.catalog);

    if (rc)
        return rc;
    uint64_t durable = jup_log_durable_serial(reader.catalog->log);

    if (batch->position.serial && (rc = locate(reader.catalog, incarnations, JUP_INCARNATIONS_MAX,
                                               &batch->position, &last)) == JUP_EABSENT) {
        last = (struct jup_record){0};
        rc = 0;
    }
    batch->position = position_of(&last, incarnations);
    uint64_t start = batch->position.serial;
    size_t size = out->size;

    if (!rc)
        rc = read_extents(&reader, last.address, durable, batch);
    batch->taken_serial = batch->at_end && out->size == size ? durable : start;
    batch->latest_serial = batch->at_end ? batch->position.serial : durable;
    jup_matches_free(&reader.matches);
    jup_coder_free(&reader.coder);
    return rc;
}

uint64_t jup_journal_latest(struct jup_peers *peers)
{
    struct jup_log *log = peers->volume->map->catalog->log;

    return log ? jup_log_durable_serial(log) : 0;
}

bool jup_journal_await(struct jup_peers *peers, uint64_t serial, int64_t deadline_ms)
{
    struct jup_members *members = peers->members;

    jup_mutex_lock(&members->lock);
    while (jup_journal_latest(peers) <= serial && jup_clock_steady_ms() < deadline_ms)
        jup_members_wait(members, deadline_ms);
    jup_mutex_unlock(&members->lock);
    return jup_journal_latest(peers) > serial;
}
