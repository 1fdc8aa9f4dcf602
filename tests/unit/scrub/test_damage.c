/* Every kind of damage, in every place of a store: what it costs, what is told, and what heals. */
#include <errno.h>
#include <malloc.h>
#include <unistd.h>

#include "store/local/local.h"
#include "store/local/parts.h"
#include "support/store.h"

enum {
    EXTENTS = 3,
    BLOCKS_EACH = 3, /* one for each codec */
    BLOCKS = EXTENTS * BLOCKS_EACH,
    SECTOR_SIZE = 4096,
    TO_THE_END = JUP_EXTENT_SIZE_MAX,
};

/* The extents come first, so that each has its number less one. */
static const char *const files[] = {
    "store/data/000001", "store/data/000002", "store/data/000003", "store/identity",
    "store/health",      "store/heap",        "store/buckets",
};

/* Each extent holds its blocks, a pin of the last of them, and a version of the name for that. */
static struct blocks blocks;
static struct jup_record block_records[BLOCKS], pin_records[EXTENTS], name_records[EXTENTS];
static struct jup_buffer originals[JUP_COUNT(files)];
static const struct jup_name the_name = {.bytes = "name", .size = 4};

static struct damage {
    size_t file, start, end;
    bool unreadable, removed; /* or else changed or cut short */
    bool indexed;
} damage;

static _Atomic int harmed_fd = -1;
static struct jup_store *store;

static int open_file(const struct jup_io *io, const char *path, enum jup_io_mode mode)
{
    int fd = jup_io_system.open(io, path, mode);

    if (strcmp(path, files[damage.file]) == 0)
        harmed_fd = fd;
    else if (fd == harmed_fd)
        harmed_fd = -1;
    return fd;
}

static ssize_t read_file(const struct jup_io *io, int fd, void *data, size_t size, uint64_t offset)
{
    if (damage.unreadable && fd == harmed_fd && offset < damage.end && offset + size > damage.start)
        return -EIO;
    return jup_io_system.read(io, fd, data, size, offset);
}

static void open_store(void)
{
    static struct jup_io io;

    io = jup_io_system;
    io.open = open_file;
    io.read = read_file;
    assert_ok(jup_local_open("store", &(struct jup_local_options){.io = &io}, &store));
}

static struct jup_shard *shard(void)
{
    return jup_local_of(store)->volume.map->catalog;
}

static const struct jup_score *target_in(size_t extent)
{
    return &blocks.items[(extent + 1) * BLOCKS_EACH - 1].score;
}

static void fill_extent(size_t extent, size_t block_size)
{
    static const enum jup_codec codecs[] = {JUP_CODEC_NONE, JUP_CODEC_ZLIB, JUP_CODEC_ZSTD};
    struct jup_name name = the_name;

    for (size_t i = 0, at = extent * BLOCKS_EACH; i < BLOCKS_EACH; i++, at++) {
        uint8_t *data = must_allocate(block_size);

        random_fill(data, block_size / 4);
        jup_local_of(store)->home.config.codec = codecs[i];
        blocks.items[at] = (struct jup_write){
            data, block_size, store_put(store, data, block_size, i ? 0 : JUP_WRITE_PIN)};
        block_records[at] = shard()->covered;
        assert_int_equal(block_records[at].codec, codecs[i]);
    }
    assert_ok(jup_store_pin(store, target_in(extent), 1));
    pin_records[extent] = shard()->covered;
    name.score = *target_in(extent);
    assert_ok(jup_name_set(store, &name, 1));
    name_records[extent] = shard()->covered;
}

static void make_store(size_t block_size)
{
    struct jup_check_tally tally;

    damage = (struct damage){0};
    blocks = (struct blocks){must_allocate(BLOCKS * sizeof *blocks.items), BLOCKS};
    store = store_open("store", "bucketsize 64\nextentsize 512k\n");
    for (size_t extent = 0; extent < EXTENTS; extent++) {
        shard()->log->rolling = extent > 0; /* long before it is full, to keep the store small */
        fill_extent(extent, block_size);
    }
    assert_ok(jup_store_scrub(store, NULL, &tally));
    assert_ok(jup_store_close(store));
    for (size_t i = 0; i < JUP_COUNT(files); i++)
        originals[i] = file_load(files[i]);
}

static void free_store(void)
{
    for (size_t i = 0; i < JUP_COUNT(files); i++)
        jup_buffer_free(&originals[i]);
    blocks_free(&blocks);
}

/* Puts the store back as it was made, for the harm that the caller will do next. */
static void prepare(size_t file, size_t start, size_t end, bool indexed)
{
    damage = (struct damage){.file = file, .start = start, .end = end, .indexed = indexed};
    (void)remove("store/data/000004");
    for (size_t i = 0; i < JUP_COUNT(files); i++)
        file_save(files[i], originals[i].data, originals[i].size);
    if (!damage.indexed)
        tree_remove("store/heap");
}

static bool is_one_byte(void)
{
    return damage.end == damage.start + 1;
}

static bool may_be_lost(const struct jup_record *record)
{
    if (is_one_byte() && (record->type != JUP_RECORD_BLOCK ||
                          damage.start < jup_record_offset(record) + JUP_HEADER_SIZE))
        return false;
    return jup_address_extent(record->address) == damage.file + 1 &&
           jup_record_offset(record) < damage.end && jup_record_end(record) > damage.start;
}

#define expect(condition) ((condition) ? (void)0 : complain(#condition))

static void complain(const char *condition)
{
    fail_msg("%s: bytes %zu to %zu, %s the index: expected %s (%s)", files[damage.file],
             damage.start, damage.end, damage.indexed ? "with" : "without", condition,
             jup_error_message());
}

/* Returns the blocks that cannot be read, a bit for each. */
static unsigned read_blocks(void)
{
    static uint8_t buffer[JUP_BLOCK_MAX];
    unsigned failed = 0;

    for (size_t i = 0; i < BLOCKS; i++) {
        const struct jup_write *block = &blocks.items[i];
        struct jup_read read = {.score = block->score, .buffer = buffer, .capacity = sizeof buffer};

        if (jup_store_read(store, &read, 1)) {
            expect(may_be_lost(&block_records[i]));
            expect(read.status == JUP_ECORRUPT || !is_one_byte());
            failed |= 1U << i;
        } else {
            expect(jup_bytes_compare(buffer, read.size, block->data, block->size) == 0);
        }
    }
    return failed;
}

/* False if a pin or a version of the name is gone. */
static bool read_roots(void)
{
    struct jup_name latest = the_name;
    bool whole = true;

    for (size_t i = 0; i < EXTENTS; i++) {
        struct jup_block_info info = {.score = *target_in(i)};
        struct jup_name name = {.bytes = the_name.bytes, .size = the_name.size, .version = i + 1};
        bool unpinned = !jup_store_resolve(store, &info, 1) && !info.pinned;

        expect(!unpinned || may_be_lost(&pin_records[i]));
        expect(jup_name_get(store, &name, 1) ? may_be_lost(&name_records[i])
                                             : jup_score_equal(&name.score, target_in(i)));
        whole &= !unpinned && !name.status;
    }
    expect(may_be_lost(&name_records[EXTENTS - 1]) ||
           (!jup_name_get(store, &latest, 1) && latest.version == EXTENTS));
    return whole;
}

static int note_finding(void *context, const struct jup_finding *finding)
{
    for (size_t i = 0; finding->kind == JUP_FINDING_DAMAGED && i < BLOCKS; i++)
        *(unsigned *)context |= (unsigned)jup_score_equal(&finding->block, &blocks.items[i].score)
                                << i;
    return 0;
}

static struct jup_check_tally scrub(unsigned flags, unsigned *named)
{
    struct jup_check_options options = {.flags = flags, .report = note_finding, .context = named};
    struct jup_check_tally tally;

    *named = 0;
    expect(jup_store_scrub(store, &options, &tally) == 0);
    return tally;
}

static void heal(bool accept_loss)
{
    struct jup_name name = the_name;
    unsigned named;

    name.score = blocks.items[0].score;
    blocks_write(store, &blocks, JUP_WRITE_PIN);
    expect(jup_name_set(store, &name, 1) == 0);
    if (accept_loss)
        scrub(JUP_CHECK_ACCEPT_LOSS, &named);
    assert_ok(jup_store_close(store));
    open_store();
    struct jup_check_tally tally = scrub(0, &named);

    expect(tally.damaged + tally.lost == 0 && read_blocks() == 0);
    name = the_name;
    expect(!jup_name_get(store, &name, 1) && jup_score_equal(&name.score, &blocks.items[0].score));
}

static bool destroys_end(void)
{
    return !is_one_byte() && !damage.unreadable &&
           damage.end + JUP_HEADER_SIZE > originals[damage.file].size;
}

/* Only the index can tell the loss of the log's very end from a write that a power cut tore. */
static bool may_pass_for_torn(void)
{
    return !damage.indexed && damage.file == EXTENTS - 1 && destroys_end() && !damage.removed;
}

/* Returns whether anything was lost. */
static bool examine(void)
{
    unsigned named;

    open_store();
    unsigned failed = read_blocks();
    bool whole = read_roots();
    struct jup_check_tally tally = scrub(0, &named);

    expect((named & ~failed) == 0 && tally.damaged == (uint64_t)__builtin_popcount(named));
    expect((named == failed && whole) || tally.lost || may_pass_for_torn());
    expect(!tally.lost || (!is_one_byte() && damage.file < EXTENTS));
    for (size_t i = 0; i < EXTENTS; i++)
        expect((i == damage.file && destroys_end()) || file_size(files[i]) >= originals[i].size);
    if (failed || tally.lost)
        heal(tally.lost > 0);
    assert_ok(jup_store_close(store));
    return failed || !whole;
}

/* A sanitizer makes each open many times slower, so there a sample of the places has to do. */
static size_t stride(size_t step)
{
    return test_is_sanitized() ? step * (1 + random_below(32)) : step;
}

TEST(a_flipped_byte_costs_at_most_its_block)
{
    size_t losses = 0;

    make_store(128);
    for (size_t file = 0; file < JUP_COUNT(files); file++) {
        for (size_t at = 0; at < originals[file].size; at += stride(1)) {
            for (int indexed = file >= EXTENTS; indexed < 2; indexed++) {
                prepare(file, at, at + 1, indexed);
                file_flip(files[file], at, 1);
                losses += examine();
            }
        }
    }
    assert_true(losses > 0);
    free_store();
}

static void spoil_each_sector(size_t block_size, size_t sector_size, bool unreadable)
{
    size_t losses = 0;

    make_store(block_size);
    for (size_t file = 0; file < JUP_COUNT(files); file++) {
        for (size_t at = 0; at < originals[file].size; at += sector_size) {
            for (int indexed = file >= EXTENTS; indexed < 2; indexed++) {
                prepare(file, at, at + sector_size, indexed);
                struct jup_buffer bytes = file_load(files[file]);

                damage.unreadable = unreadable;
                if (!unreadable)
                    memset(bytes.data + at, 0, JUP_MIN(sector_size, bytes.size - at));
                file_save(files[file], bytes.data, bytes.size);
                jup_buffer_free(&bytes);
                losses += examine();
            }
        }
    }
    assert_true(losses > 0);
    free_store();
    tree_remove("store");
}

TEST(a_zeroed_sector_costs_at_most_the_records_on_it)
{
    for (size_t block_size = 500; block_size < 1000; block_size += stride(70))
        spoil_each_sector(block_size, 512, false);
}

TEST(an_unreadable_sector_costs_at_most_the_records_on_it)
{
    for (size_t block_size = 4000; block_size < 8000; block_size += stride(370))
        spoil_each_sector(block_size, SECTOR_SIZE, true);
}

/* The fault may be a cable's, so nothing is written that would make it last. */
TEST(records_come_back_with_their_sector)
{
    make_store(6000);
    for (size_t at = 0; at < originals[EXTENTS - 1].size; at += SECTOR_SIZE) {
        for (int indexed = 0; indexed < 2; indexed++) {
            prepare(EXTENTS - 1, at, at + SECTOR_SIZE, indexed);
            damage.unreadable = true;
            open_store();
            shard()->log->rolling = true;
            store_put(store, "more", 4, JUP_WRITE_PIN);
            assert_ok(jup_store_close(store));
            tree_remove("store/heap");
            damage = (struct damage){0};
            open_store();
            assert_true(read_blocks() == 0 && read_roots());
            assert_int_equal(scrub(0, &(unsigned){0}).lost, 0);
            assert_ok(jup_store_close(store));
        }
    }
    free_store();
}

TEST(a_short_or_missing_file_costs_at_most_what_is_gone)
{
    make_store(128);
    for (size_t file = 0; file < JUP_COUNT(files); file++) {
        for (int indexed = file >= EXTENTS; indexed < 2; indexed++) {
            for (size_t size = 0; size < originals[file].size;
                 size += stride(1 + random_below(24))) {
                prepare(file, size, TO_THE_END, indexed);
                file_truncate(files[file], size);
                examine();
            }
            prepare(file, 0, TO_THE_END, indexed);
            damage.removed = true;
            tree_remove(files[file]);
            assert_int_equal(examine(), file < EXTENTS);
        }
    }
    free_store();
}

static void borrow_index_from(const char *directory, unsigned which)
{
    static const char *const names[] = {"heap", "buckets"};
    char from[32], to[32];

    prepare(EXTENTS, 0, 0, true);
    for (size_t i = 0; i < JUP_COUNT(names); i++) {
        snprintf(from, sizeof from, "%s/%s", directory, names[i]);
        snprintf(to, sizeof to, "store/%s", names[i]);
        if (which >> i & 1)
            tree_copy(from, to);
    }
}

/* The twin is a copy that went its own way, so its index has the right identity. */
TEST(a_stale_or_foreign_index_costs_nothing)
{
    static const char *const donors[] = {"stale", "twin", "foreign"};

    make_store(128);
    tree_copy("store", "stale");
    tree_copy("store", "twin");
    tree_remove("stale/heap");
    tree_remove("stale/data/000003");
    assert_ok(jup_store_close(store_open("stale", NULL)));
    for (size_t i = 1; i < JUP_COUNT(donors); i++) {
        store = store_open(donors[i], NULL);
        store_put(store, "other", 5, 0);
        assert_ok(jup_store_close(store));
    }
    for (size_t i = 0; i < JUP_COUNT(donors); i++) {
        for (unsigned which = 1; which < 4; which++) {
            borrow_index_from(donors[i], which);
            open_store();
            assert_true(read_blocks() == 0 && read_roots());
            assert_int_equal(store_stats(store).blocks, BLOCKS);
            assert_ok(jup_store_close(store));
        }
    }
    free_store();
}

static int count_version(void *context, const struct jup_name *name)
{
    *(uint64_t *)context += name->version;
    return 0;
}

TEST(a_history_goes_on_past_a_destroyed_version)
{
    uint64_t sum = 0;

    make_store(128);
    file_flip(files[1], jup_record_offset(&name_records[1]) + JUP_HEADER_SIZE,
              name_records[1].stored_size);
    open_store();
    assert_fails(JUP_ECORRUPT,
                 jup_name_log(store, the_name.bytes, the_name.size, count_version, &sum));
    assert_int_equal(sum, 3 + 1);
    assert_ok(jup_store_close(store));
    free_store();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_flipped_byte_costs_at_most_its_block),
        CASE(a_zeroed_sector_costs_at_most_the_records_on_it),
        CASE(an_unreadable_sector_costs_at_most_the_records_on_it),
        CASE(records_come_back_with_their_sector),
        CASE(a_short_or_missing_file_costs_at_most_what_is_gone),
        CASE(a_stale_or_foreign_index_costs_nothing),
        CASE(a_history_goes_on_past_a_destroyed_version),
    };

    /* Thousands of stores are opened. Real syncs and fresh pages would take most of the time. */
    mallopt(M_MMAP_THRESHOLD, 32 * JUP_MIB);
    mallopt(M_TRIM_THRESHOLD, 128 * JUP_MIB);
    if (access("/dev/shm", W_OK) == 0 && setenv("TMPDIR", "/dev/shm", 1) != 0)
        return 1;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
