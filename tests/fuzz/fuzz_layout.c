/* The layout. An input is all of the file between its preamble and its checksum. */
#include "fuzz/files.h"
#include "store/volume/shard_map.h"

static struct jup_buffer file_around(struct jup_cursor input)
{
    struct jup_buffer file = {0};

    jup_preamble_pack(buffer_grow(&file, JUP_PREAMBLE_SIZE), "JUPITERl", &the_identity);
    jup_buffer_add(&file, input.at, input.left);
    buffer_grow(&file, JUP_CRC_SIZE);
    jup_crc_seal(0, file.data, file.size);
    return file;
}

static void check_routes(const struct jup_roster *roster)
{
    struct jup_score score;
    size_t next = 0;

    for (size_t i = 0; i < roster->sets.count; i++) {
        const struct jup_set *set = &roster->sets.items[i];

        require(set->first == next);
        next += set->count;
        for (int byte = 0; byte < 256; byte += 51) {
            memset(&score, byte, sizeof score);
            require(jup_set_route(set, &score) >= set->first && jup_set_route(set, &score) < next);
        }
    }
    require(next && next == roster->shards.count);
}

/* A shard's directory may come to be erased, so it must never be the store's own. */
static void check_places(const struct jup_roster *roster)
{
    require(roster->generation && roster->catalog->place && roster->mirror->place);
    for (size_t i = 0; i < jup_roster_size(roster); i++) {
        const struct jup_shard *shard = jup_roster_at(roster, i);

        require(shard->id ? shard->place && *shard->place : !shard->place);
    }
}

static void check_saved(const struct jup_ground *ground, const struct jup_roster *roster)
{
    struct jup_roster *again;

    require_ok(jup_layout_save(ground, roster));
    struct jup_buffer file = file_load(SCRATCH("layout"));

    require_ok(jup_layout_unpack(ground, "layout", &file, &again));
    require(again->generation == roster->generation && again->last_serial == roster->last_serial);
    require(bytes_equal(again->sets.items, again->sets.count * sizeof(struct jup_set),
                        roster->sets.items, roster->sets.count * sizeof(struct jup_set)));
    for (size_t i = 0; i < jup_roster_size(roster); i++) {
        const struct jup_shard *a = jup_roster_at(roster, i), *b = jup_roster_at(again, i);

        require(a->id == b->id && a->noted_away == b->noted_away);
        require(strcmp(a->directory, b->directory) == 0);
    }
    jup_roster_free(again, true);
    jup_buffer_free(&file);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_config config;
    struct jup_home home = {.directory.disk = quick_disk(), .identity = the_identity};
    struct jup_ground ground = {.config = &config, .home = &home};
    struct jup_buffer file = file_around(input);
    struct jup_buffer exact = {.data = exact_copy(file.data, file.size), .size = file.size};
    struct jup_roster *roster;

    require_ok(jup_config_init(&config, SCRATCH(".")));
    bool sound = accepted(jup_layout_unpack(&ground, "layout", &exact, &roster));

    if (sound) {
        check_routes(roster);
        check_places(roster);
        check_saved(&ground, roster); /* no shard is open, so only the store's copy is written */
    }
    jup_roster_free(roster, true);
    jup_config_free(&config);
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
