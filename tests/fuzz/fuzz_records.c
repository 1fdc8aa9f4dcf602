/*
 * Record headers, the scan, bodies and codecs, and a store that recovers from them.
 *
 * An input is options (1), a piece to XOR into the extent's header, the offset (2) and bits (1) of
 * one damaged byte, and then parts: each a kind (1), a record's fields and a piece.
 */
#include <jupiter/check.h>
#include <jupiter/name.h>

#include "fuzz/image.h"

enum option {
    RESEAL_START = 1,
    OPEN_AS_STORE = 2,
};

enum part {
    BLOCK,   /* the piece, compressed and hashed as the log would */
    PAYLOAD, /* the piece, as the sound body of a pin or a name */
    FORGERY, /* the fields as they are, with the piece for a body */
    LITTER,  /* the piece with no header, and raw_size zeros */
    PART_KINDS
};

enum {
    PARTS_MAX = 64,
    NAME_AT = 72,
    NAME_HASH_SIZE = 24
};

struct trial {
    struct image image;
    struct jup_coder coder;
    jup_records blocks; /* that were added as BLOCK */
    size_t damage_at;   /* or SIZE_MAX */
};

static void add_block(struct trial *trial, struct jup_record record, struct jup_cursor data)
{
    uint8_t *packed = exact_allocate(data.left);
    size_t size;

    require_ok(
        jup_coder_compress(&trial->coder, record.codec % 3, 1, data.at, data.left, packed, &size));
    record.type = JUP_RECORD_BLOCK;
    record.flags &= (uint8_t)~JUP_RECORD_HOLLOW;
    record.codec = size ? record.codec % 3 : JUP_CODEC_NONE;
    record.raw_size = (uint32_t)data.left;
    record.stored_size = (uint32_t)(size ? size : data.left);
    record.serial = JUP_MAX(record.serial & INT64_MAX, 1);
    jup_score_compute(data.at, data.left, &record.key);
    image_add_header(&trial->image, &record);
    jup_buffer_add(&trial->image.bytes, size ? packed : data.at, record.stored_size);
    require_ok(jup_array_push(&trial->blocks, record));
    free(packed);
}

/* For a name, raw_size gives the version. */
static void add_payload(struct trial *trial, struct jup_record record, struct jup_cursor data)
{
    if (record.type == JUP_RECORD_NAME && data.left >= NAME_AT) {
        jup_score_compute(data.at + NAME_AT, data.left - NAME_AT, &record.key);
        jup_save(record.key.bytes + NAME_HASH_SIZE, 8, record.raw_size);
    }
    record.raw_size = (uint32_t)data.left;
    record.stored_size = (uint32_t)JUP_PAYLOAD_BODY_SIZE(data.left);
    image_add_header(&trial->image, &record);
    uint8_t *body = buffer_grow(&trial->image.bytes, record.stored_size);

    jup_payload_pack(&record.key, memcpy(body, data.at, data.left), data.left);
}

static void add_part(struct trial *trial, struct jup_cursor *input)
{
    enum part kind = jup_cursor_int(input, 1) % PART_KINDS;
    struct jup_record record = fields_take(input);
    struct jup_cursor data = piece_take(input);

    if (trial->blocks.count)
        record.key = trial->blocks.items[trial->blocks.count - 1].key;
    if (kind == BLOCK) {
        add_block(trial, record, data);
    } else if (kind == PAYLOAD) {
        add_payload(trial, record, data);
    } else if (kind == FORGERY) {
        image_add_header(&trial->image, &record);
        jup_buffer_add(&trial->image.bytes, data.at, data.left);
    } else {
        jup_buffer_add(&trial->image.bytes, data.at, data.left);
        buffer_grow(&trial->image.bytes, record.raw_size % (20 * JUP_KIB));
    }
}

static bool is_in_gap(const struct jup_scan *scan, const struct jup_record *record)
{
    for (size_t i = 0; i < scan->gaps.count; i++)
        if (jup_record_offset(record) >= scan->gaps.items[i].start &&
            jup_record_offset(record) < scan->gaps.items[i].end)
            return true;
    return false;
}

static void check_scan(struct jup_extent *extent, const struct jup_scan *scan, uint32_t size)
{
    uint32_t end = JUP_EXTENT_START;

    for (size_t i = 0; i < scan->records.count; i++) {
        const struct jup_record *record = &scan->records.items[i];
        struct jup_record again;

        require(jup_record_offset(record) >= end && !is_in_gap(scan, record));
        require(record->serial > 0 && record->serial <= scan->last_serial);
        require(record->raw_size <= JUP_BLOCK_MAX && record->stored_size <= JUP_BLOCK_MAX);
        require_ok(jup_extent_read_header(extent, jup_record_offset(record), &again));
        require(records_equal(record, &again));
        end = jup_record_end(record);
    }
    require(end <= scan->end && scan->end <= size && scan->synced_end <= scan->end);
    end = JUP_EXTENT_START;
    for (size_t i = 0; i < scan->gaps.count; end = scan->gaps.items[i++].end)
        require(end <= scan->gaps.items[i].start &&
                scan->gaps.items[i].start < scan->gaps.items[i].end);
    require(JUP_MAX(end, scan->end) == size);
}

static bool body_is_sound(struct trial *trial, struct jup_extent *extent,
                          const struct jup_record *record)
{
    uint8_t *body = exact_allocate(record->raw_size);
    bool sound =
        accepted(jup_extent_read_body(extent, &trial->coder, record, body)) &&
        (record->type != JUP_RECORD_BLOCK || hashes_to(body, record->raw_size, &record->key));

    free(body);
    return sound;
}

static bool check_bodies(struct trial *trial, struct jup_extent *extent, const jup_records *records)
{
    bool *sound = exact_allocate(records->count), all = true;

    require_ok(jup_extent_verify(extent, records->items, records->count, sound));
    for (size_t i = 0; i < records->count; i++) {
        const struct jup_record *record = &records->items[i];

        require(sound[i] == (jup_record_is_hollow(record) || body_is_sound(trial, extent, record)));
        all &= sound[i];
    }
    free(sound);
    return all;
}

/* Whatever lies around a true block, the scan does not lose it, and only a hit spoils its body. */
static void check_blocks(struct trial *trial, struct jup_extent *extent,
                         const struct jup_scan *scan)
{
    for (size_t i = 0; i < trial->blocks.count; i++) {
        const struct jup_record *block = &trial->blocks.items[i];
        struct jup_record read;

        require(!is_in_gap(scan, block));
        require_ok(jup_extent_read_header(extent, jup_record_offset(block), &read));
        require(records_equal(block, &read));
        if (trial->damage_at < jup_record_offset(block) + JUP_HEADER_SIZE ||
            trial->damage_at >= jup_record_end(block))
            require(body_is_sound(trial, extent, block));
    }
}

static int check_name(void *store, const struct jup_name *name)
{
    struct jup_name asked = {.bytes = name->bytes, .size = name->size, .version = name->version};

    require(name->size >= 1 && name->size <= JUP_NAME_MAX);
    if (accepted(jup_name_get(store, &asked, 1)) && name->version)
        require(asked.version == name->version);
    return 0;
}

static int check_read(void *store, const struct jup_score *score)
{
    static uint8_t block[JUP_BLOCK_MAX];
    struct jup_read read = {.score = *score, .buffer = block, .capacity = sizeof block};

    if (accepted(jup_store_read(store, &read, 1)))
        require(hashes_to(block, read.size, score));
    return 0;
}

/* What a recovered store acknowledges is there when it is opened again. */
static bool check_store(const jup_records *records)
{
    struct jup_write write = {.data = "new", .size = 3};
    struct jup_read read = {.buffer = (char[3]){0}, .capacity = 3};
    struct jup_check_tally tally;
    struct jup_store *store;

    if (!accepted(scratch_open_store(&store)))
        return false;
    for (size_t i = 0; i < records->count; i++) {
        check_read(store, &records->items[i].key);
        accepted(jup_store_resolve(
            store, &(struct jup_block_info){.serial = records->items[i].serial}, 1));
    }
    accepted(jup_store_list_pins(store, check_read, store));
    accepted(jup_name_list(store, check_name, store));
    accepted(jup_store_scrub(store, NULL, &tally));
    bool written = jup_store_write(store, &write, 1, JUP_WRITE_PIN) == 0;

    require_ok(jup_store_close(store));
    require_ok(scratch_open_store(&store));
    read.score = write.score;
    if (written)
        require_ok(jup_store_read(store, &read, 1));
    require_ok(jup_store_close(store));
    return written;
}

/* Such a directory is refused as a store. */
static bool is_of_a_shard(void)
{
    struct jup_log_id owner;

    return !jup_extent_identify(quick_disk(), SCRATCH("data/000001"), &owner) && owner.shard;
}

static bool check_extent(struct trial *trial, bool as_store)
{
    uint32_t size = (uint32_t)trial->image.bytes.size;
    struct jup_extent extent;
    struct jup_scan scan = {0};

    if (!accepted(image_open(&trial->image, &extent)))
        return false;
    require_ok(jup_extent_scan(&extent, JUP_EXTENT_START, size, &scan));
    check_scan(&extent, &scan, size);
    if (memcmp(extent.tag.mark, trial->image.tag.mark, JUP_MARK_SIZE) == 0)
        check_blocks(trial, &extent, &scan);
    bool sound = check_bodies(trial, &extent, &scan.records) && scan.gaps.count == 0;

    jup_fd_drop(&extent.fd);
    if (as_store && !is_of_a_shard())
        sound &= check_store(&scan.records);
    jup_scan_free(&scan);
    return sound;
}

bool fuzz_run(struct jup_cursor input)
{
    struct trial trial = {.image = image_begin(), .damage_at = SIZE_MAX};
    uint64_t options = jup_cursor_int(&input, 1);
    struct jup_cursor mask = piece_take(&input);
    size_t offset = jup_cursor_int(&input, 2);
    uint8_t bits = (uint8_t)jup_cursor_int(&input, 1);

    for (size_t i = 0; i < JUP_MIN(mask.left, JUP_EXTENT_START); i++)
        trial.image.bytes.data[i] ^= mask.at[i];
    if (options & RESEAL_START)
        image_seal_start(&trial.image);
    for (size_t i = 0; i < PARTS_MAX && input_remains(&input); i++)
        add_part(&trial, &input);
    if (bits && offset < trial.image.bytes.size)
        trial.image.bytes.data[trial.damage_at = offset] ^= bits;
    bool sound = check_extent(&trial, options & OPEN_AS_STORE);

    jup_array_free(&trial.blocks);
    jup_coder_free(&trial.coder);
    jup_buffer_free(&trial.image.bytes);
    return sound;
}

static void seed_part(struct jup_buffer *seed, enum part kind, struct jup_record record,
                      const void *data, size_t size)
{
    jup_buffer_add_int(seed, 1, kind);
    fields_add(seed, record);
    piece_add(seed, data, size);
}

/* A block, and the same again with its compressed bytes open to the fuzzer. */
static void seed_blocks(struct jup_buffer *seed, enum jup_codec codec)
{
    static const char text[] = "over and over and over and over and over and over and over again";
    struct jup_record block = {
        .type = JUP_RECORD_BLOCK, .codec = codec, .raw_size = sizeof text, .serial = 1};
    struct jup_coder coder = {0};
    uint8_t packed[sizeof text];
    size_t size;

    seed_part(seed, BLOCK, block, text, sizeof text);
    require_ok(jup_coder_compress(&coder, codec, 0, text, sizeof text, packed, &size));
    block.stored_size = (uint32_t)(size ? size : sizeof text);
    block.serial++;
    seed_part(seed, FORGERY, block, size ? (void *)packed : text, block.stored_size);
    jup_coder_free(&coder);
}

void fuzz_seed(struct jup_buffer *seed)
{
    static const uint8_t zeros[NAME_AT], name[NAME_AT + 1] = {[8] = 1, [NAME_AT] = 'n'};
    struct jup_record pin = {.type = JUP_RECORD_PIN, .serial = 3};
    struct jup_record version = {.type = JUP_RECORD_NAME, .serial = 4, .raw_size = 1};
    struct jup_record forged = {
        .type = JUP_RECORD_NAME, .flags = JUP_RECORD_OUTDATED, .serial = 5, .raw_size = UINT32_MAX};
    struct jup_record pad = {.type = JUP_RECORD_PAD, .serial = 4, .stored_size = 5};
    struct jup_record sync = {.type = JUP_RECORD_SYNC, .serial = 4, .raw_size = 600};

    for (unsigned i = 0; i < 6; i++) {
        jup_buffer_add_int(seed, 1, i % 2 ? OPEN_AS_STORE : 0);
        piece_add(seed, zeros, JUP_EXTENT_START);
        jup_buffer_add_int(seed, 2, JUP_EXTENT_START + 4 * i);
        jup_buffer_add_int(seed, 1, i);
        seed_blocks(seed, i / 2);
        seed_part(seed, PAYLOAD, pin, zeros, 8);
        seed_part(seed, PAYLOAD, version, name, sizeof name);
        if (i == 3)
            seed_part(seed, PAYLOAD, forged, name, sizeof name);
        seed_part(seed, FORGERY, pad, zeros, pad.stored_size);
        seed_part(seed, FORGERY, sync, zeros, 0);
        seed_emit(seed);
    }
}
