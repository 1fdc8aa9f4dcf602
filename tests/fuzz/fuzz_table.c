/*
 * The table and the seal of an extent.
 *
 * An input is a number of true rows to start with (2), the room for the others' records (2), the
 * distance from the end (2) and the bits (1) of one damaged byte, the seal's fields with raw_size
 * counted from the table's start, and rows: each an offset (4) past the true records, and fields.
 */
#include "fuzz/image.h"

enum {
    TRUE_ROWS_MAX = 600 /* more than are read at once */
};

static void add_row(struct image *image, struct jup_record record, uint32_t offset)
{
    uint8_t *row = buffer_grow(&image->bytes, JUP_ROW_SIZE);

    /* An address has no room for the offset's top bits. */
    jup_row_pack(&image->tag, &record, row);
    jup_save(row, 4, offset);
    jup_crc_set(image->tag.seed, row, JUP_ROW_SIZE);
}

static void check_found(struct jup_extent *extent, struct jup_record wanted,
                        const struct jup_record *expected)
{
    struct jup_record found;
    int rc = jup_table_find(extent, &wanted, &found);

    require(expected ? rc == 0 && records_equal(&found, expected) : rc == JUP_EABSENT);
}

static void check_rows(struct jup_extent *extent, const jup_records *rows,
                       const struct jup_record *seal)
{
    uint64_t end = JUP_EXTENT_START, serial = 0;

    require(seal->raw_size + rows->count * JUP_ROW_SIZE == jup_record_offset(seal));
    for (size_t i = 0; i < rows->count; i++) {
        const struct jup_record *row = &rows->items[i];

        require(jup_address_extent(row->address) == extent->tag.extent);
        require(jup_record_offset(row) >= end && row->serial > serial);
        require(!jup_record_is_bookkeeping(row) && row->raw_size <= JUP_BLOCK_MAX);
        if (i < 2 || rows->count - i < 16) {
            check_found(extent, (struct jup_record){.serial = row->serial}, row);
            check_found(extent, (struct jup_record){.address = row->address}, row);
            check_found(extent, (struct jup_record){.address = row->address + 1}, NULL);
        }
        end = (uint64_t)jup_record_offset(row) + JUP_HEADER_SIZE + row->stored_size;
        serial = row->serial;
    }
    require(end <= seal->raw_size && serial <= seal->serial);
    check_found(extent, (struct jup_record){.serial = serial + 1}, NULL);
}

static void check_reads_as(struct jup_extent *extent, const jup_records *rows)
{
    jup_records again = {0};

    require_ok(jup_table_read(extent, &again));
    require(again.count == rows->count);
    for (size_t i = 0; i < rows->count; i++)
        require(records_equal(&again.items[i], &rows->items[i]));
    jup_array_free(&again);
}

static void add_table(struct image *image, size_t true_rows, size_t room, struct jup_cursor *input)
{
    uint32_t base = (uint32_t)(JUP_EXTENT_START + true_rows * JUP_HEADER_SIZE);
    struct jup_record seal = fields_take(input);

    buffer_grow(&image->bytes, true_rows * JUP_HEADER_SIZE + room);
    seal.raw_size += (uint32_t)image->bytes.size;
    for (size_t i = 0; i < true_rows; i++)
        add_row(image, (struct jup_record){.type = JUP_RECORD_BLOCK, .serial = i + 1},
                (uint32_t)(JUP_EXTENT_START + i * JUP_HEADER_SIZE));
    while (input_remains(input)) {
        uint32_t offset = base + (uint32_t)jup_cursor_int(input, 4);

        add_row(image, fields_take(input), offset);
    }
    image_add_header(image, &seal);
}

bool fuzz_run(struct jup_cursor input)
{
    struct image image = image_begin();
    size_t true_rows = jup_cursor_int(&input, 2), room = jup_cursor_int(&input, 2);
    size_t distance = jup_cursor_int(&input, 2);
    uint8_t bits = (uint8_t)jup_cursor_int(&input, 1);
    struct jup_extent extent;
    struct jup_record seal, found;
    jup_records rows = {0};

    add_table(&image, true_rows > TRUE_ROWS_MAX ? 0 : true_rows, room, &input);
    require_ok(image_open(&image, &extent));
    bool sound = accepted(jup_table_read(&extent, &rows));

    if (sound) {
        size_t at = image.bytes.size - 1 - distance % image.bytes.size;

        require_ok(jup_table_read_seal(&extent, &seal));
        check_rows(&extent, &rows, &seal);
        bits ^= image.bytes.data[at];
        require_ok(jup_fd_write(&extent.fd, &bits, 1, at));
        check_reads_as(&extent, &rows);
        require_ok(jup_fd_truncate(&extent.fd, seal.raw_size));
        require_ok(jup_table_write(&extent, seal.raw_size, &rows, seal.serial));
        check_reads_as(&extent, &rows);
    } else if (accepted(jup_table_find(&extent, &(struct jup_record){.serial = 2}, &found))) {
        require(found.serial == 2 && jup_record_end(&found) <= image.bytes.size);
    }
    require(sound || rows.count == 0);
    jup_fd_drop(&extent.fd);
    jup_array_free(&rows);
    jup_buffer_free(&image.bytes);
    return sound;
}

void fuzz_seed(struct jup_buffer *seed)
{
    static const size_t true_rows[] = {0, 3, 520};

    for (size_t i = 0; i < JUP_COUNT(true_rows); i++) {
        jup_buffer_add_int(seed, 2, true_rows[i]);
        jup_buffer_add_int(seed, 2, 400);
        jup_buffer_add_int(seed, 2, 60 * i);
        jup_buffer_add_int(seed, 1, 0x10);
        fields_add(seed, (struct jup_record){.type = JUP_RECORD_SEAL, .serial = 2000});
        for (unsigned type = JUP_RECORD_BLOCK; type <= JUP_RECORD_NAME; type++) {
            jup_buffer_add_int(seed, 4, 100 * (uint64_t)type);
            fields_add(seed, (struct jup_record){.type = type,
                                                 .stored_size = type == JUP_RECORD_BLOCK ? 8 : 24,
                                                 .raw_size = 8,
                                                 .serial = 1000U + type});
        }
        seed_emit(seed);
    }
}
