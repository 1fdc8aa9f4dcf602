/* Finding an extent's records without its table. */
#include <string.h>

#include "store/base/error.h"
#include "store/log/extent.h"

enum {
    WINDOW_SIZE = 16 * 1024
};

/* A piece of the file, so that small records do not cost a read each. */
struct window {
    struct jup_extent *extent;
    uint32_t start, size, limit;
    uint8_t bytes[WINDOW_SIZE];
};

/* Makes the window hold a header's worth at offset, which the caller knows to be within limit. */
static int window_cover(struct window *window, uint32_t offset)
{
    if (offset >= window->start && offset + JUP_HEADER_SIZE <= window->start + window->size)
        return 0;
    window->start = offset;
    window->size = JUP_MIN(window->limit - offset, (uint32_t)WINDOW_SIZE);
    return jup_extent_salvage(window->extent, window->bytes, window->size, offset);
}

/* The next offset at which a header could start: one wrong byte leaves half of a mark whole. */
static uint32_t next_candidate(const struct window *window, uint32_t offset)
{
    enum {
        HALF = JUP_MARK_SIZE / 2
    };
    const uint8_t *mark = window->extent->tag.mark;

    for (offset++; offset + JUP_HEADER_SIZE <= window->start + window->size; offset++) {
        const uint8_t *bytes = window->bytes + (offset - window->start);

        if (memcmp(bytes, mark, HALF) == 0 || memcmp(bytes + HALF, mark + HALF, HALF) == 0)
            break;
    }
    return offset;
}

static int note_gap(struct jup_scan *scan, uint32_t end)
{
    struct jup_gap gap = {.start = scan->end, .end = end};

    return gap.start < gap.end ? jup_array_push(&scan->gaps, gap) : 0;
}

static int note_record(struct jup_scan *scan, const struct jup_record *record)
{
    int rc = note_gap(scan, jup_record_offset(record));

    scan->end = jup_record_end(record);
    scan->last_serial = JUP_MAX(scan->last_serial, record->serial);
    scan->corrected += record->corrected;
    if (record->corrected)
        scan->last_corrected = jup_record_offset(record);
    if (record->type == JUP_RECORD_SYNC) {
        scan->synced_end = JUP_MAX(scan->synced_end, record->raw_size);
        scan->last_sync_end = scan->end;
        scan->synced_serial = JUP_MAX(scan->synced_serial, record->serial);
    }
    if (rc || jup_record_is_bookkeeping(record))
        return rc;
    return jup_array_push(&scan->records, *record);
}

static int scan_run(struct jup_extent *extent, uint32_t start, uint32_t end, struct jup_scan *scan)
{
    struct window window = {.extent = extent, .limit = end};
    int rc = 0;

    scan->end = start;
    for (uint32_t offset = start; !rc && offset + JUP_HEADER_SIZE <= end;) {
        struct jup_record record;

        rc = window_cover(&window, offset);
        if (rc)
            break;
        if (jup_header_unpack(&extent->tag, offset, window.bytes + (offset - window.start),
                              &record) &&
            record.type != JUP_RECORD_SEAL && jup_record_end(&record) <= end) {
            rc = note_record(scan, &record);
            offset = scan->end;
        } else {
            offset = next_candidate(&window, offset);
        }
    }
    return rc ? rc : note_gap(scan, end);
}

int jup_extent_scan(struct jup_extent *extent, uint32_t start, uint32_t end, struct jup_scan *scan)
{
    int rc = extent->map.count ? 0 : scan_run(extent, start, end, scan);

    for (size_t i = 0; !rc && i + 1 < extent->map.count; i++) {
        struct jup_run run = extent->map.items[i];

        rc = scan_run(extent, JUP_MAX(start, run.start), JUP_MIN(end, run.start + run.size), scan);
    }
    return rc;
}

/* Only the wrong byte is written, so a crash cannot make the header worse. */
static int correct_header(struct jup_extent *extent, uint32_t offset)
{
    uint8_t found[JUP_HEADER_SIZE], right[JUP_HEADER_SIZE];
    struct jup_record record;
    int rc = jup_fd_read(&extent->fd, found, sizeof found, offset);

    if (rc || !jup_header_unpack(&extent->tag, offset, found, &record))
        return rc;
    jup_header_pack(&extent->tag, &record, right);
    for (size_t i = 0; i < JUP_HEADER_SIZE; i++)
        if (found[i] != right[i])
            return jup_fd_write(&extent->fd, &right[i], 1, offset + i);
    return 0;
}

int jup_extent_correct(struct jup_extent *extent, uint32_t start, uint32_t end)
{
    int rc = 0;

    while (!rc && start < end) {
        struct jup_scan scan = {0};

        rc = jup_extent_scan(extent, start, end, &scan);
        end = scan.last_corrected;
        if (!rc && end)
            rc = correct_header(extent, end);
        jup_scan_free(&scan);
    }
    return rc;
}

void jup_scan_free(struct jup_scan *scan)
{
    free(scan->records.items);
    free(scan->gaps.items);
    *scan = (struct jup_scan){0};
}
