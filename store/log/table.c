/* The table of records that ends a sealed extent. */
#include "store/base/error.h"
#include "store/base/system.h"
#include "store/log/extent.h"

enum {
    ENTRIES_AT_ONCE = 512
};

int jup_table_write(struct jup_extent *extent, uint32_t end, const jup_records *records,
                    uint64_t last_serial)
{
    uint8_t bytes[ENTRIES_AT_ONCE][JUP_ROW_SIZE];
    uint32_t offset = end;
    int rc = 0;

    for (size_t done = 0; !rc && done < records->count; done += ENTRIES_AT_ONCE) {
        size_t count = JUP_MIN(records->count - done, ENTRIES_AT_ONCE);

        for (size_t i = 0; i < count; i++)
            jup_row_pack(&extent->tag, &records->items[done + i], bytes[i]);
        rc = jup_extent_write(extent, bytes, count * JUP_ROW_SIZE, offset);
        offset += (uint32_t)(count * JUP_ROW_SIZE);
    }

    struct jup_record seal = {
        .address = jup_address(extent->tag.extent, offset),
        .type = JUP_RECORD_SEAL,
        .raw_size = end,
        .serial = last_serial,
        .time_ns = jup_clock_wall_ns(),
    };

    return rc ? rc : jup_extent_write_header(extent, &seal);
}

static int fail_damaged(const struct jup_extent *extent)
{
    return jup_fail(JUP_ECORRUPT, "%s: the table of records is damaged or cut off",
                    extent->fd.path);
}

static size_t entry_count(const struct jup_record *seal)
{
    return (jup_record_offset(seal) - seal->raw_size) / JUP_ROW_SIZE;
}

int jup_table_read_seal(struct jup_extent *extent, struct jup_record *seal)
{
    uint64_t size = 0;
    int rc = jup_extent_end(extent, &size);

    if (rc)
        return rc;
    if (size < JUP_EXTENT_START + JUP_HEADER_SIZE || size > JUP_EXTENT_SIZE_MAX)
        return fail_damaged(extent);
    rc = jup_extent_read_header(extent, (uint32_t)size - JUP_HEADER_SIZE, seal);
    if (rc && rc != JUP_ECORRUPT && rc != JUP_EABSENT)
        return rc;
    if (rc || seal->type != JUP_RECORD_SEAL || seal->raw_size < JUP_EXTENT_START ||
        !jup_map_keeps(&extent->map, seal->raw_size) ||
        entry_count(seal) > JUP_EXTENT_RECORDS_MAX ||
        seal->raw_size + entry_count(seal) * JUP_ROW_SIZE != jup_record_offset(seal))
        return fail_damaged(extent);
    return 0;
}

static int read_entries(struct jup_extent *extent, const struct jup_record *seal, size_t first,
                        size_t count, struct jup_record *records)
{
    uint8_t bytes[ENTRIES_AT_ONCE][JUP_ROW_SIZE];
    int rc = jup_extent_read(extent, bytes, count * JUP_ROW_SIZE,
                             seal->raw_size + (uint32_t)first * JUP_ROW_SIZE);

    for (size_t i = 0; !rc && i < count; i++) {
        struct jup_record *record = &records[i];

        if (!jup_row_unpack(&extent->tag, bytes[i], record) || jup_record_is_bookkeeping(record) ||
            jup_record_offset(record) < JUP_EXTENT_START ||
            jup_record_end(record) > seal->raw_size || record->serial > seal->serial)
            rc = fail_damaged(extent);
    }
    return rc;
}

int jup_table_read(struct jup_extent *extent, jup_records *records)
{
    struct jup_record seal;
    int rc = jup_table_read_seal(extent, &seal);
    size_t count = rc ? 0 : entry_count(&seal);

    if (!rc)
        rc = jup_array_reserve(records, count);
    for (size_t done = 0; !rc && done < count; done += ENTRIES_AT_ONCE)
        rc = read_entries(extent, &seal, done, JUP_MIN(count - done, ENTRIES_AT_ONCE),
                          records->items + done);
    for (size_t i = 1; !rc && i < count; i++)
        if (records->items[i].serial <= records->items[i - 1].serial ||
            jup_record_offset(&records->items[i]) < jup_record_end(&records->items[i - 1]))
            rc = fail_damaged(extent);
    records->count = rc ? 0 : count;
    return rc;
}

int jup_table_find(struct jup_extent *extent, const struct jup_record *wanted,
                   struct jup_record *record)
{
    struct jup_record seal;
    int rc = jup_table_read_seal(extent, &seal);

    if (rc)
        return rc;
    for (size_t low = 0, high = entry_count(&seal); low < high;) {
        size_t middle = (low + high) / 2;

        rc = read_entries(extent, &seal, middle, 1, record);
        if (rc)
            return rc;
        int order = wanted->serial ? JUP_COMPARE(wanted->serial, record->serial)
                                   : JUP_COMPARE(wanted->address, record->address);

        if (order == 0)
            return 0;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return jup_fail(JUP_EABSENT, "%s: no such record", extent->fd.path);
}
