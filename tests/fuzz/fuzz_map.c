/*
 * The map of a compacted extent, and reading an extent by it.
 *
 * An input is the parts to destroy (1: the header, 2: the first map, 4: the last), the bytes to cut
 * off the file (2), and runs: each a start (4) and a size (4). A small run is filled with a record.
 */
#include "fuzz/image.h"

enum {
    RUN_SIZE_MAX = 1024,
    RUNS_MAX = 64
};

static void check_places(const jup_map *map)
{
    uint64_t at = JUP_EXTENT_START + jup_map_size(map->count), end = JUP_EXTENT_START;

    for (const struct jup_run *run = map->items; run < map->items + map->count; run++) {
        require(run->start >= end && run->at == at);
        require(run->start == end || !jup_map_keeps(map, run->start - 1));
        end = (uint64_t)run->start + run->size;
        require(end <= JUP_EXTENT_SIZE_MAX);
        require(jup_map_keeps(map, run->start) && jup_map_keeps(map, (uint32_t)end - 1));
        require(jup_map_place(map, run->start) == at && jup_map_reach(map, at) == run->start);
        at += run->size;
        require(jup_map_place(map, (uint32_t)end - 1) == at - 1);
    }
    require(!jup_map_keeps(map, (uint32_t)end) && jup_map_reach(map, UINT64_MAX) == end);
}

static bool is_small(const jup_map *map)
{
    for (size_t i = 0; i < map->count; i++)
        if (map->items[i].size > RUN_SIZE_MAX)
            return false;
    return map->count <= RUNS_MAX;
}

static void add_runs(struct image *image, const jup_map *map)
{
    for (size_t i = 0; i < map->count; i++) {
        uint32_t size = map->items[i].size - JUP_HEADER_SIZE;
        struct jup_record record = {.address = jup_address(1, map->items[i].start),
                                    .type = JUP_RECORD_BLOCK,
                                    .serial = i + 1,
                                    .stored_size = size,
                                    .raw_size = size};

        jup_header_pack(&image->tag, &record, buffer_grow(&image->bytes, map->items[i].size));
    }
}

/* A scan must find exactly the records that the file still has in full. */
static void check_scan(struct jup_extent *extent, const jup_map *map, size_t file_size)
{
    struct jup_scan scan = {0};
    jup_records rows = {0};
    size_t whole = 0;
    uint64_t end;

    require(bytes_equal(extent->map.items, extent->map.count * sizeof *map->items, map->items,
                        map->count * sizeof *map->items));
    while (whole + 1 < map->count && map->items[whole + 1].at <= file_size)
        whole++;
    require_ok(jup_extent_end(extent, &end));
    require_ok(jup_extent_scan(extent, JUP_EXTENT_START, (uint32_t)end, &scan));
    require(scan.records.count == whole);
    for (size_t i = 0; i < whole; i++)
        require(jup_record_offset(&scan.records.items[i]) == map->items[i].start);
    require(jup_table_read(extent, &rows) == JUP_ECORRUPT);
    jup_scan_free(&scan);
    jup_array_free(&rows);
}

static void check_extent(struct image *image, const jup_map *map, unsigned destroyed, size_t cut)
{
    size_t map_size = jup_map_size(map->count);
    struct jup_extent extent = {.map = *map, .tag = image->tag, .first_serial = 1};

    jup_extent_pack_header(&extent, &(struct jup_log_id){.store = the_identity}, image->bytes.data);
    jup_map_pack(map, &image->tag, &image->bytes);
    add_runs(image, map);
    jup_map_pack(map, &image->tag, &image->bytes);
    require_ok(jup_buffer_status(&image->bytes));
    if (destroyed & 1)
        memset(image->bytes.data, 0, JUP_EXTENT_START);
    if (destroyed & 2)
        memset(image->bytes.data + JUP_EXTENT_START, 0, map_size);
    if (destroyed & 4)
        memset(image->bytes.data + image->bytes.size - map_size, 0, map_size);
    image->bytes.size -= JUP_MIN(cut, image->bytes.size);
    bool has_first = !(destroyed & 3) && image->bytes.size >= JUP_EXTENT_START + map_size;
    bool has_last = !(destroyed & 4) && !cut;
    bool opened = accepted(image_open(image, &extent));

    require(opened || !(has_first || has_last));
    if (has_first || has_last)
        check_scan(&extent, map, image->bytes.size);
    jup_extent_drop(&extent);
}

bool fuzz_run(struct jup_cursor input)
{
    struct image image = image_begin();
    unsigned destroyed = (unsigned)jup_cursor_int(&input, 1);
    size_t cut = jup_cursor_int(&input, 2), runs_size = input.failed ? 0 : input.left;
    size_t size = jup_map_size(0) + runs_size;
    uint8_t *bytes = exact_allocate(size);
    struct jup_buffer again = {0};
    jup_map map = {0};

    memcpy(bytes, image.tag.mark, JUP_MARK_SIZE);
    input_fill(&input, bytes + JUP_MARK_SIZE, runs_size);
    jup_save(bytes + size - JUP_MAP_TRAILER_SIZE, 4, runs_size / 8);
    jup_crc_set(image.tag.seed, bytes, size);
    bool sound = accepted(jup_map_unpack(&map, &image.tag, bytes, size));

    require(sound == (map.count > 0));
    if (sound) {
        check_places(&map);
        jup_map_pack(&map, &image.tag, &again);
        require(bytes_equal(again.data, again.size, bytes, size));
    }
    if (sound && is_small(&map))
        check_extent(&image, &map, destroyed, cut);
    jup_array_free(&map);
    jup_buffer_free(&again);
    jup_buffer_free(&image.bytes);
    free(bytes);
    return sound;
}

void fuzz_seed(struct jup_buffer *seed)
{
    for (size_t destroyed = 0; destroyed < 8; destroyed++) {
        jup_buffer_add_int(seed, 1, destroyed);
        jup_buffer_add_int(seed, 2, destroyed == 4 ? 300 : 0);
        for (size_t run = 0; run <= destroyed; run++) {
            jup_buffer_add_int(seed, 4, JUP_EXTENT_START + 1000 * run * run);
            jup_buffer_add_int(seed, 4, JUP_HEADER_SIZE + 20 * run);
        }
        seed_emit(seed);
    }
}
