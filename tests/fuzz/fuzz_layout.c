/* The layout. An input is all of the file between its preamble and its checksum. */
#include "fuzz/files.h"
#include "store/volume/layout.h"

static struct jup_buffer file_around(struct jup_cursor input)
{
    struct jup_buffer file = {0};

    jup_preamble_pack(buffer_grow(&file, JUP_PREAMBLE_SIZE), "JUPITERl", &the_identity);
    jup_buffer_add(&file, input.at, input.left);
    buffer_grow(&file, JUP_CRC_SIZE);
    jup_crc_set(0, file.data, file.size);
    return file;
}

static void check_routes(const struct jup_shard_map *map)
{
    struct jup_score score;
    size_t next = 0;

    for (size_t i = 0; i < map->sets.count; i++) {
        const struct jup_set *set = &map->sets.items[i];

        require(set->first == next);
        next += set->count;
        for (int byte = 0; byte < 256; byte += 51) {
            memset(&score, byte, sizeof score);
            require(jup_set_route(set, &score) >= set->first && jup_set_route(set, &score) < next);
        }
    }
    require(next && next == map->shards.count);
}

/* A shard's directory may come to be erased, so it must never be the store's own. */
static void check_places(const struct jup_shard_map *map)
{
    require(map->generation && map->catalog->place && map->mirror->place);
    for (size_t i = 0; i < jup_shard_map_size(map); i++) {
        const struct jup_shard *shard = jup_shard_map_at(map, i);

        require(shard->id ? shard->place && *shard->place : !shard->place);
    }
}

static void check_saved(const struct jup_home *home, const struct jup_shard_map *map)
{
    struct jup_shard_map *again;

    require_ok(jup_layout_save(home, map));
    struct jup_buffer file = file_load(SCRATCH("layout"));

    require_ok(jup_layout_unpack(home, &(struct jup_state_file){"layout", file, {0}}, &again));
    require(again->generation == map->generation && again->last_serial == map->last_serial);
    require(bytes_equal(again->sets.items, again->sets.count * sizeof(struct jup_set),
                        map->sets.items, map->sets.count * sizeof(struct jup_set)));
    for (size_t i = 0; i < jup_shard_map_size(map); i++) {
        const struct jup_shard *a = jup_shard_map_at(map, i), *b = jup_shard_map_at(again, i);

        require(a->id == b->id && a->noted_away == b->noted_away);
        require(strcmp(a->directory, b->directory) == 0);
    }
    jup_shard_map_free(again, true);
    jup_buffer_free(&file);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_home home = {.directory.disk = quick_disk(), .identity = the_identity};
    struct jup_buffer file = file_around(input);
    struct jup_buffer exact = {.data = exact_copy(file.data, file.size), .size = file.size};
    struct jup_shard_map *map;

    require_ok(jup_config_init(&home.config, SCRATCH(".")));
    bool sound =
        accepted(jup_layout_unpack(&home, &(struct jup_state_file){"layout", exact, {0}}, &map));

    if (sound) {
        check_routes(map);
        check_places(map);
        check_saved(&home, map); /* no shard is open, so only the store's copy is written */
    }
    jup_shard_map_free(map, true);
    jup_config_free(&home.config);
    jup_buffer_free(&file);
    free(exact.data);
    return sound;
}

static void add_shard(struct jup_buffer *seed, size_t id, const char *place)
{
    jup_buffer_add_int(seed, 4, id);
    jup_buffer_add_int(seed, 1, id % 2); /* away */
    piece_add(seed, place, strlen(place));
}

void fuzz_seed(struct jup_buffer *seed)
{
    for (size_t sets = 1; sets <= 3; sets++) {
        jup_buffer_add_int(seed, 8, sets);   /* generation */
        jup_buffer_add_int(seed, 8, 100000); /* last serial */
        jup_buffer_add_int(seed, 4, sets);
        for (size_t set = 0; set < sets; set++) {
            jup_buffer_add_int(seed, 8, set << 62);
            jup_buffer_add_int(seed, 8, set * JUP_GIB);
            jup_buffer_add_int(seed, 2, set + 1);
            for (size_t i = 0; i <= set; i++)
                add_shard(seed, 10 * set + i, set ? "shards/shard" : "");
        }
        add_shard(seed, 100, "/disk/catalog");
        add_shard(seed, 101, "mirror");
        seed_emit(seed);
    }
}
