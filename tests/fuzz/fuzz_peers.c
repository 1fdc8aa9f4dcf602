/* The list of peers. An input is all of the file between its preamble and its checksum. */
#include "fuzz/files.h"
#include "store/local/local.h"
#include "store/local/parts.h"

static void make_store(struct jup_cursor input)
{
    struct jup_buffer file = {0};
    struct jup_store *store;

    require_ok(scratch_open_store(&store));
    require_ok(jup_store_write(store, &(struct jup_write){"x", 1, {{0}}}, 1, JUP_WRITE_PIN));
    jup_preamble_pack(buffer_grow(&file, JUP_PREAMBLE_SIZE), "JUPITERp",
                      &jup_local_of(store)->home.identity);
    require_ok(jup_store_close(store));
    jup_buffer_add(&file, input.at, input.left);
    buffer_grow(&file, JUP_CRC_SIZE);
    jup_crc_set(0, file.data, file.size);
    file_save(SCRATCH("peers"), &file);
    jup_buffer_free(&file);
}

static int describe(void *list, const struct jup_peer_info *peer)
{
    require(!peer->address || strlen(peer->address) < JUP_NET_ADDRESS_SIZE);
    jup_buffer_add_score(list, &peer->id);
    jup_buffer_add_int(list, 8, (uint64_t)peer->seen_ns);
    jup_buffer_add_int(list, 8, peer->position);
    jup_buffer_add_int(list, 8, peer->lag);
    piece_add(list, peer->address, peer->address ? strlen(peer->address) : 0);
    return 0;
}

/* Whatever the file says, the store opens. */
static struct jup_buffer list_and_save(void)
{
    struct jup_buffer list = {0};
    struct jup_store *store;

    require_ok(scratch_open_store(&store));
    struct jup_members *members = jup_local_members(store);

    for (struct jup_peer *peer = members->peers;
         peer && peer < members->peers + members->peer_count; peer++)
        require(jup_members_find(members, &peer->id) == peer);
    require_ok(jup_store_list_peers(store, describe, &list));
    require_ok(jup_peers_save(jup_local_peers(store)));
    require_ok(jup_store_close(store));
    return list;
}

bool fuzz_run(struct jup_cursor input)
{
    make_store(input);
    struct jup_buffer first = list_and_save(), second = list_and_save();
    bool has_peers = first.size > 0;

    require(bytes_equal(first.data, first.size, second.data, second.size));
    jup_buffer_free(&first);
    jup_buffer_free(&second);
    scratch_clear();
    return has_peers;
}

void fuzz_seed(struct jup_buffer *seed)
{
    for (uint8_t count = 1; count <= 3; count++) {
        jup_buffer_add_int(seed, 8, 1); /* balanced */
        jup_buffer_add_int(seed, 1, count);
        for (uint8_t i = 0; i < count; i++) {
            jup_buffer_add_score(seed,
                                 &(struct jup_score){{1, i % 2}}); /* the third is the first */
            jup_buffer_add_int(seed, 1, 1);                        /* added */
            jup_buffer_add_int(seed, 8, 1000);                     /* seen */
            jup_position_pack(&(struct jup_position){5, 6, 7}, seed);
            jup_buffer_add_int(seed, 8, 9); /* its latest serial */
            piece_add(seed, "peer:17038", i ? 10 : 0);
        }
        jup_position_pack(&(struct jup_position){.serial = count - 1U}, seed);
        memset(buffer_grow(seed, 16 * JUP_INCARNATIONS_MAX), count, 16 * JUP_INCARNATIONS_MAX);
        seed_emit(seed);
    }
}
