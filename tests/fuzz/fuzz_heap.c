/*
 * The heap file, and the index that it describes.
 *
 * An input is options (1), a piece whose bytes stand for keys to insert, a piece with the heap file
 * less its preamble and checksum, and the pages from 1 on. Every checksum is put right.
 */
#include "fuzz/files.h"
#include "store/base/crc.h"
#include "store/index/index.h"

enum {
    NO_CACHE = 1,
    PAGE_SIZE = JUP_PAGE_SIZE_MIN,
    LISTED_PAGE_SIZE = 1 + JUP_CRC_SIZE,
    INSERTS_MAX = 32
};

static int key_of(void *context, unsigned tree, uint64_t address, struct jup_score *key)
{
    (void)context, (void)tree;
    jup_score_compute(&(uint8_t){(uint8_t)address}, 1, key);
    return address > UINT8_MAX ? JUP_ECORRUPT : 0;
}

static struct jup_index_options index_options(size_t cache_bytes)
{
    static char heap[SCRATCH_PATH_SIZE], buckets[SCRATCH_PATH_SIZE];

    return (struct jup_index_options){
        .disk = quick_disk(),
        .heap_path = scratch_path("heap", heap),
        .buckets_path = scratch_path("buckets", buckets),
        .identity = the_identity,
        .bucket_bytes = PAGE_SIZE,
        .fp_bytes = 6,
        .cache_bytes = cache_bytes,
        .key_of = key_of,
    };
}

static void save_files(const struct jup_index_options *options, struct jup_cursor *input)
{
    struct jup_cursor body = piece_take(input);
    struct jup_buffer heap = {0}, buckets = {0};
    size_t pages = JUP_MIN(input->left / PAGE_SIZE, body.left / LISTED_PAGE_SIZE);

    jup_preamble_pack(buffer_grow(&heap, JUP_PREAMBLE_SIZE), "JUPITERh", &the_identity);
    jup_preamble_pack(buffer_grow(&buckets, PAGE_SIZE), "JUPITERb", &the_identity);
    input_fill(&body, buffer_grow(&heap, body.left), body.left);
    for (; pages > 0; pages--) {
        uint8_t *page = buffer_grow(&buckets, PAGE_SIZE);

        input_fill(input, page, PAGE_SIZE);
        jup_save(page, JUP_CRC_SIZE, jup_crc(0, page + JUP_CRC_SIZE, PAGE_SIZE - JUP_CRC_SIZE));
        memcpy(heap.data + heap.size - pages * LISTED_PAGE_SIZE + 1, page, JUP_CRC_SIZE);
    }
    buffer_grow(&heap, JUP_CRC_SIZE);
    jup_crc_set(0, heap.data, heap.size);
    file_save(options->heap_path, &heap);
    file_save(options->buckets_path, &buckets);
    jup_buffer_free(&heap);
    jup_buffer_free(&buckets);
}

/* Lists every address. The buckets of a tree cover all keys, in order. */
static bool scan_all(struct jup_index *index, jup_addresses *found)
{
    for (unsigned tree = 0; tree < JUP_INDEX_KEYSPACES; tree++) {
        uint64_t cursor = 0;

        do {
            uint64_t before = cursor;

            if (!accepted(jup_index_scan(index, tree, &cursor, found)))
                return false;
            require(cursor == 0 || cursor > before);
        } while (cursor);
    }
    return true;
}

static bool insert(struct jup_index *index, uint8_t address)
{
    unsigned tree = address / 64;
    jup_addresses found = {0};
    struct jup_score key;
    size_t place = 0;

    require_ok(key_of(NULL, tree, address, &key));
    bool sound = accepted(jup_index_insert(index, tree, &key, address)) &&
                 accepted(jup_index_scan(index, tree, &(uint64_t){jup_load(key.bytes, 8)}, &found));

    while (place < found.count && found.items[place] != address)
        place++;
    require(!sound || place < found.count);
    jup_array_free(&found);
    return sound;
}

/* An index that could be read in full is still the same after a checkpoint. */
static void check_checkpoint(struct jup_index *index, const struct jup_index_options *options,
                             const struct jup_buffer *note)
{
    jup_addresses before = {0}, after = {0};
    struct jup_buffer note_after = {0};
    struct jup_index *again;

    require(scan_all(index, &before));
    require_ok(jup_index_checkpoint(index, NULL, note->data, note->size));
    require_ok(jup_index_open(options, &again, &note_after));
    require(scan_all(again, &after));
    require(bytes_equal(note->data, note->size, note_after.data, note_after.size));
    require(bytes_equal(before.items, 8 * before.count, after.items, 8 * after.count));
    require(jup_index_stats(again).buckets == jup_index_stats(index).buckets);
    jup_index_close(again);
    jup_buffer_free(&note_after);
    jup_array_free(&before);
    jup_array_free(&after);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_index_options options =
        index_options(jup_cursor_int(&input, 1) & NO_CACHE ? 0 : JUP_MIB);
    struct jup_cursor keys = piece_take(&input);
    struct jup_buffer note = {0};
    jup_addresses found = {0};
    struct jup_index *index;

    save_files(&options, &input);
    bool sound = accepted(jup_index_open(&options, &index, &note));

    if (sound) {
        bool readable = scan_all(index, &found);

        sound = accepted(jup_index_verify(index, &(size_t){0})) && readable;
        for (size_t i = 0; i < JUP_MIN(keys.left, INSERTS_MAX); i++)
            if (!insert(index, keys.at[i])) {
                require(!readable);
                break;
            }
        if (readable)
            check_checkpoint(index, &options, &note);
    }
    jup_index_close(index);
    jup_buffer_free(&note);
    jup_array_free(&found);
    return sound;
}

void fuzz_seed(struct jup_buffer *seed)
{
    struct jup_index_options options = index_options(JUP_MIB);

    for (uint8_t count = 0; count <= 24; count += 12) {
        struct jup_index *index;

        require_ok(jup_index_create(&options, &index));
        for (uint8_t i = 0; i < count; i++)
            require(insert(index, count > 12 && i % 2 ? 64 : i)); /* repeats make a chain */
        require_ok(jup_index_checkpoint(index, NULL, "note", 4));
        jup_index_close(index);

        struct jup_buffer heap = file_load(options.heap_path);
        struct jup_buffer buckets = file_load(options.buckets_path);

        jup_buffer_add_int(seed, 1, count == 12 ? NO_CACHE : 0);
        piece_add(seed, "0123456789@@", 12);
        piece_add(seed, heap.data + JUP_PREAMBLE_SIZE,
                  heap.size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);
        jup_buffer_add(seed, buckets.data + PAGE_SIZE, buckets.size - PAGE_SIZE);
        seed_emit(seed);
        jup_buffer_free(&heap);
        jup_buffer_free(&buckets);
    }
}
