#include "store/log/map.h"

#include <string.h>

#include "store/log/extent.h"

enum {
    RUN_SIZE = 8
};

size_t jup_map_size(size_t run_count)
{
    return JUP_MARK_SIZE + run_count * RUN_SIZE + JUP_MAP_TRAILER_SIZE;
}

size_t jup_map_size_by_trailer(const uint8_t trailer[JUP_MAP_TRAILER_SIZE])
{
    return jup_map_size(jup_load(trailer, 4));
}

void jup_map_lay_out(jup_map *map)
{
    uint32_t at = JUP_EXTENT_START + (uint32_t)jup_map_size(map->count);

    for (size_t i = 0; i < map->count; at += map->items[i++].size)
        map->items[i].at = at;
}

void jup_map_pack(const jup_map *map, const struct jup_extent_tag *tag, struct jup_buffer *out)
{
    size_t start = out->size;

    jup_buffer_add(out, tag->mark, JUP_MARK_SIZE);
    for (size_t i = 0; i < map->count; i++) {
        jup_buffer_add_int(out, 4, map->items[i].start);
        jup_buffer_add_int(out, 4, map->items[i].size);
    }
    jup_buffer_add_int(out, 4, map->count);
    if (jup_buffer_extend(out, JUP_CRC_SIZE))
        jup_crc_set(tag->seed, out->data + start, out->size - start);
}

int jup_map_unpack(jup_map *map, struct jup_extent_tag *tag, const uint8_t *bytes, size_t size)
{
    if (size < jup_map_size(1) || !jup_crc_matches(tag->seed, bytes, size) ||
        jup_map_size_by_trailer(bytes + size - JUP_MAP_TRAILER_SIZE) != size)
        return JUP_ECORRUPT;
    struct jup_cursor cursor =
        jup_cursor_over(bytes + JUP_MARK_SIZE, size - JUP_MARK_SIZE - JUP_MAP_TRAILER_SIZE);
    int rc = 0;

    for (uint64_t end = JUP_EXTENT_START; !rc && cursor.left;) {
        struct jup_run run = {.start = (uint32_t)jup_cursor_int(&cursor, 4)};

        run.size = (uint32_t)jup_cursor_int(&cursor, 4);
        bool in_order = run.start >= end && run.size >= JUP_HEADER_SIZE;

        end = (uint64_t)run.start + run.size;
        rc = in_order && end <= JUP_EXTENT_SIZE_MAX ? jup_array_push(map, run) : JUP_ECORRUPT;
    }
    if (rc) {
        jup_array_free(map);
        return rc;
    }
    jup_map_lay_out(map);
    memcpy(tag->mark, bytes, JUP_MARK_SIZE);
    return 0;
}

/* The last run that starts no later than offset, or else the first. */
static const struct jup_run *run_near(const jup_map *map, uint32_t offset)
{
    size_t low = 0;

    for (size_t high = map->count; high - low > 1;) {
        size_t middle = (low + high) / 2;

        *(map->items[middle].start <= offset ? &low : &high) = middle;
    }
    return &map->items[low];
}

uint32_t jup_map_place(const jup_map *map, uint32_t offset)
{
    if (map->count == 0)
        return offset;
    const struct jup_run *run = run_near(map, offset);

    return run->at + JUP_MIN(JUP_MAX(offset, run->start) - run->start, run->size);
}

bool jup_map_keeps(const jup_map *map, uint32_t offset)
{
    if (map->count == 0)
        return true;
    const struct jup_run *run = run_near(map, offset);

    return offset >= run->start && offset - run->start < run->size;
}

uint64_t jup_map_reach(const jup_map *map, uint64_t file_size)
{
    for (size_t i = map->count; i-- > 0;) {
        const struct jup_run *run = &map->items[i];

        if (run->at <= file_size)
            return run->start + JUP_MIN(file_size - run->at, run->size);
    }
    return map->count ? JUP_EXTENT_START : file_size;
}
