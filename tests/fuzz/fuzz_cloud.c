/*
 * What the cloud tier reads from a bucket or a file. An input's first byte says what the rest is.
 * Checksums and seals are made for it, so that it gets past them as a holder of the key would.
 */
#include <stdio.h>
#include <stdlib.h>

#include "fuzz/files.h"
#include "store/cloud/bucket/key_file.h"
#include "store/cloud/tier/state_file.h"
#include "store/shard/update.h"

enum kind {
    SUPER,           /* all between the preamble and the checksum */
    STATE,           /* the same of the file `cloud`, as a piece, and then its superblock */
    SEGMENT,         /* all after the preamble */
    ENCRYPTED_ITEMS, /* each a row less its checksum, then two pieces: what follows it, and a body
                      */
    KEY,             /* the file */
    KINDS
};

static const struct jup_secrets secrets = {.check = 1};

static struct jup_buffer file_around(const char *magic, struct jup_cursor input, bool has_crc)
{
    struct jup_buffer file = {.size =
                                  JUP_PREAMBLE_SIZE + input.left + (has_crc ? JUP_CRC_SIZE : 0)};

    file.data = exact_allocate(file.capacity = file.size);
    jup_preamble_pack(file.data, magic, &the_identity);
    input_fill(&input, file.data + JUP_PREAMBLE_SIZE, input.left);
    if (has_crc)
        jup_crc_set(0, file.data, file.size);
    return file;
}

/* All that is signed must have been kept. */
static void check_super(const struct jup_super *super)
{
    struct jup_super again;
    int rc = jup_super_verify(super, &secrets, "super");

    require(!rc || rc == JUP_ECORRUPT || rc == JUP_EDENIED);
    for (size_t i = 0; i < super->segments.count; i++)
        require(jup_segments_seek(&super->segments, super->segments.items[i].last_serial) == i);
    require_ok(jup_super_copy(super, &again));
    require_ok(jup_super_pack(&again, &(struct jup_secrets){.check = super->key_check}));
    size_t trailer_size = JUP_SECRET_SIZE + JUP_CRC_SIZE;

    require(bytes_equal(again.bytes.data, again.bytes.size - trailer_size, super->bytes.data,
                        super->bytes.size - trailer_size));
    jup_super_free(&again);
}

static bool run_super(struct jup_cursor input)
{
    struct jup_super super = {.bytes = file_around("JUPITERu", input, true)};
    bool sound = accepted(jup_super_unpack(&super, "super"));

    if (sound)
        check_super(&super);
    jup_super_free(&super);
    return sound;
}

static struct jup_home scratch_home(char path[SCRATCH_PATH_SIZE])
{
    return (struct jup_home){.directory = {.disk = quick_disk(), .path = scratch_path(".", path)},
                             .identity = the_identity};
}

static bool run_state(struct jup_cursor input)
{
    struct jup_home home = scratch_home((char[SCRATCH_PATH_SIZE]){0});
    struct jup_cursor fields = piece_take(&input);
    struct jup_buffer inner = file_around("JUPITERu", input, true), both = {0};
    struct jup_tier_state state = {0}, again = {0};
    struct jup_super super = {0};

    jup_buffer_add(&both, fields.at, fields.left);
    jup_buffer_add(&both, inner.data, inner.size);
    struct jup_buffer file = file_around("JUPITERt", jup_cursor_over(both.data, both.size), true);

    file_save(SCRATCH("cloud"), &file);
    bool sound = accepted(jup_tier_state_load(&home, &state, &super));

    if (sound) {
        require_ok(jup_tier_state_save(&home, &state, &super));
        jup_super_free(&super);
        require_ok(jup_tier_state_load(&home, &again, &super));
        require(again.role == state.role && again.uploaded_serial == state.uploaded_serial);
        require(!strcmp(again.url, state.url) && !strcmp(again.endpoint, state.endpoint));
    }
    jup_super_free(&super);
    jup_buffer_free(&file);
    jup_buffer_free(&both);
    jup_buffer_free(&inner);
    return sound;
}

static bool expand_all(const struct jup_buffer *bytes, const struct jup_decrypted_table *contents,
                       struct jup_cipher *cipher)
{
    struct jup_coder coder = {0};
    bool sound = true;

    for (size_t i = 0; i < contents->records.count; i++) {
        const struct jup_packed_record *object = &contents->records.items[i];
        const struct jup_buffer *place =
            jup_record_is_bulk(&object->record) ? bytes : &contents->inner;

        require(jup_decrypted_table_seek(contents, object->record.serial) == object);
        require((uint64_t)object->offset + object->size <= place->size);
        if (object->record.type != JUP_RECORD_BLOCK)
            continue;
        void *body = exact_copy(place->data + object->offset, object->size);
        void *raw = exact_allocate(object->record.raw_size);

        sound &= accepted(jup_packed_record_expand(object, body, cipher, &coder, raw));
        free(raw);
        free(body);
    }
    jup_coder_free(&coder);
    return sound;
}

/* A cleaner that keeps everything must make the same segment. */
static void check_moved(const struct jup_buffer *bytes, const struct jup_manifest *manifest)
{
    struct jup_packer packer = {0};

    require_ok(jup_packer_begin(&packer, &the_identity));
    for (size_t i = 0; i < manifest->items.count; i++)
        require_ok(jup_packer_move(&packer, &manifest->items.items[i],
                                   bytes->data + manifest->items.items[i].body_offset));
    require_ok(jup_packer_end(&packer, &(struct jup_segment){0}));
    require(bytes_equal(packer.bytes.data, packer.bytes.size, bytes->data, bytes->size));
    jup_packer_free(&packer);
}

static bool run_segment(struct jup_cursor input)
{
    struct jup_buffer bytes = file_around("JUPITERg", input, false);
    struct jup_cipher cipher = {.secrets = &secrets};
    struct jup_manifest manifest = {0};
    struct jup_decrypted_table contents = {0};
    bool sound =
        accepted(jup_segment_parse(&bytes, &the_identity, &(struct jup_segment){0}, &manifest));

    if (sound)
        check_moved(&bytes, &manifest);
    sound = sound && accepted(jup_decrypted_table_open(&contents, &manifest, &cipher)) &&
            expand_all(&bytes, &contents, &cipher);
    jup_decrypted_table_free(&contents);
    jup_manifest_free(&manifest);
    jup_cipher_free(&cipher);
    jup_buffer_free(&bytes);
    return sound;
}

/* Seals at the end of a buffer, and vouches for all of that from `start` on. */
static void add_encrypted(struct jup_buffer *to, size_t start, uint32_t counter,
                          struct jup_span text)
{
    struct jup_cipher cipher = {.secrets = &secrets};
    size_t clear_size = to->size - start;
    uint8_t *out = buffer_grow(to, text.size + JUP_TAG_SIZE);

    require_ok(jup_encrypt(&cipher, &(struct jup_nonce){.counter = counter},
                           (struct jup_span){out - clear_size, clear_size}, text, text.size, out));
    jup_cipher_free(&cipher);
}

static void add_item(struct jup_buffer *bodies, struct jup_buffer *table, struct jup_cursor *input)
{
    struct jup_buffer text = {0};
    size_t start = table->size;

    input_fill(input, buffer_grow(&text, JUP_ROW_SIZE), JUP_ROW_SIZE - JUP_CRC_SIZE);
    jup_crc_set(0, text.data, JUP_ROW_SIZE);
    struct jup_cursor inner = piece_take(input), body = piece_take(input);

    jup_buffer_add(&text, inner.at, inner.left);
    buffer_grow(table, 1 + JUP_ID_SIZE);
    jup_buffer_add_int(table, 4, body.left ? body.left + JUP_TAG_SIZE : 0);
    buffer_grow(table, 2 + JUP_SALT_SIZE + 4); /* no references, and a nonce of zeros */
    jup_buffer_add_int(table, 4, text.size + JUP_TAG_SIZE);
    add_encrypted(table, start, 0, (struct jup_span){text.data, text.size});
    if (body.left)
        add_encrypted(bodies, bodies->size, 1, (struct jup_span){body.at, body.left});
    jup_buffer_free(&text);
}

static struct jup_buffer encrypt_items(struct jup_cursor input)
{
    struct jup_buffer segment = {0}, table = {0};

    while (input_remains(&input))
        add_item(&segment, &table, &input);
    jup_buffer_add(&segment, table.data, table.size);
    jup_buffer_add_int(&segment, JUP_SEGMENT_TRAILER_SIZE, table.size);
    jup_buffer_free(&table);
    return segment;
}

static bool run_encrypted_items(struct jup_cursor input)
{
    struct jup_buffer segment = encrypt_items(input);
    bool sound = run_segment(jup_cursor_over(segment.data, segment.size));

    jup_buffer_free(&segment);
    return sound;
}

/* With no passphrase at hand, as a sound key may ask for seconds of scrypt. */
static bool run_key(struct jup_cursor input)
{
    struct jup_buffer file = {.data = exact_copy(input.at, input.left), .size = input.left};

    require(!unsetenv("JUPITER_PASSPHRASE") && !unsetenv("JUPITER_PASSPHRASE_FILE"));
    int rc = jup_cloud_key_unpack(&file, "key", &(struct jup_secret){0});

    require(!rc || rc == JUP_EDENIED || rc == JUP_EINVAL || rc == JUP_EVERSION);
    free(file.data);
    return !rc || rc == JUP_EDENIED;
}

bool fuzz_run(struct jup_cursor input)
{
    static bool (*const runs[KINDS])(struct jup_cursor) = {run_super, run_state, run_segment,
                                                           run_encrypted_items, run_key};
    uint64_t kind = jup_cursor_int(&input, 1);

    return !input.failed && runs[kind % KINDS](input);
}

static void add_super(struct jup_buffer *seed, uint64_t segment_count)
{
    struct jup_super super = {.generation = 7, .serial = 1000, .roots = {{7, 1}, 900}};

    for (uint64_t i = 1; i <= segment_count; i++)
        require_ok(jup_array_push(&super.segments,
                                  ((struct jup_segment){{i, i}, 100 * i, 4000, 300, {{0}}})));
    require_ok(jup_super_pack(&super, &secrets));
    jup_buffer_add(seed, super.bytes.data + JUP_PREAMBLE_SIZE,
                   super.bytes.size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);
    jup_super_free(&super);
}

static void seed_state(struct jup_buffer *seed)
{
    struct jup_home home = scratch_home((char[SCRATCH_PATH_SIZE]){0});
    struct jup_tier_state state = {.role = JUP_CLOUD_WRITER, .url = "s3://a/b", .endpoint = "c"};

    require_ok(jup_tier_state_save(&home, &state, &(struct jup_super){0}));
    struct jup_buffer file = file_load(SCRATCH("cloud"));

    jup_buffer_add_int(seed, 1, STATE);
    piece_add(seed, file.data + JUP_PREAMBLE_SIZE, file.size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);
    add_super(seed, 1);
    seed_emit(seed);
    jup_buffer_free(&file);
}

static void seed_segments(struct jup_buffer *seed)
{
    static const char text[] = "the body of a block, or the payload of a pin";
    struct jup_buffer items = {0};
    uint8_t row[JUP_ROW_SIZE];

    for (uint64_t serial = 1; serial <= 3; serial++) {
        uint32_t size = serial < 3 ? (uint32_t)strlen(text) : JUP_ORIGIN_SIZE;
        struct jup_record record = {.type = serial < 3 ? JUP_RECORD_BLOCK : JUP_RECORD_PIN,
                                    .flags = serial == 1 ? JUP_RECORD_PLAIN : 0,
                                    .stored_size = serial < 3 ? size : JUP_PAYLOAD_BODY_SIZE(size),
                                    .raw_size = size,
                                    .serial = serial};
        bool is_apart = jup_record_is_bulk(&record);

        jup_row_pack(&(struct jup_extent_tag){0}, &record, row);
        jup_buffer_add(&items, row, JUP_ROW_SIZE - JUP_CRC_SIZE);
        piece_add(&items, text, is_apart ? 0 : record.stored_size);
        piece_add(&items, text, is_apart ? record.stored_size : 0);
    }
    struct jup_buffer segment = encrypt_items(jup_cursor_over(items.data, items.size));

    jup_buffer_add_int(seed, 1, ENCRYPTED_ITEMS);
    jup_buffer_add(seed, items.data, items.size);
    seed_emit(seed);
    jup_buffer_add_int(seed, 1, SEGMENT);
    jup_buffer_add(seed, segment.data, segment.size);
    seed_emit(seed);
    jup_buffer_free(&segment);
    jup_buffer_free(&items);
}

static void seed_key(struct jup_buffer *seed, const char *start, size_t size)
{
    uint8_t bytes[128] = {1};
    char digits[3];

    jup_crc_set(0, bytes, size + JUP_CRC_SIZE);
    jup_buffer_add_int(seed, 1, KEY);
    jup_buffer_add(seed, start, strlen(start));
    for (size_t i = 0; i < size + JUP_CRC_SIZE; i++)
        jup_buffer_add(seed, digits, (size_t)snprintf(digits, sizeof digits, "%02x", bytes[i]));
    seed_emit(seed);
}

void fuzz_seed(struct jup_buffer *seed)
{
    for (uint64_t segment_count = 0; segment_count <= 3; segment_count += 3) {
        jup_buffer_add_int(seed, 1, SUPER);
        add_super(seed, segment_count);
        seed_emit(seed);
    }
    seed_state(seed);
    seed_segments(seed);
    seed_key(seed, "jupiter-cloud-key-1 plain ", JUP_SECRET_SIZE);
    seed_key(seed, "jupiter-cloud-key-1 scrypt ",
             1 + JUP_SALT_SIZE + JUP_SECRET_SIZE + JUP_TAG_SIZE);
}
