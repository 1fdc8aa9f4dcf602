#include "fuzz/image.h"

struct image image_begin(void)
{
    struct image image = {.tag = {.mark = "EXTMARK", .extent = 1}};

    jup_preamble_pack(buffer_grow(&image.bytes, JUP_PREAMBLE_SIZE), "JUPITERx", &the_identity);
    jup_buffer_add_int(&image.bytes, 8, 0); /* shard */
    jup_buffer_add_int(&image.bytes, 4, image.tag.extent);
    jup_buffer_add(&image.bytes, image.tag.mark, JUP_MARK_SIZE);
    jup_buffer_add_int(&image.bytes, 8, 1); /* first serial */
    buffer_grow(&image.bytes, JUP_CRC_SIZE);
    image_seal_start(&image);
    image.tag.seed = jup_crc(jup_crc(0, &the_identity, sizeof the_identity), "\0\0\0\1", 4);
    return image;
}

void image_seal_start(struct image *image)
{
    jup_crc_set(0, image->bytes.data, JUP_PREAMBLE_SIZE);
    jup_crc_set(0, image->bytes.data + JUP_PREAMBLE_SIZE, JUP_EXTENT_START - JUP_PREAMBLE_SIZE);
}

void image_add_header(struct image *image, struct jup_record *record)
{
    record->address = jup_address(image->tag.extent, (uint32_t)image->bytes.size);
    jup_header_pack(&image->tag, record, buffer_grow(&image->bytes, JUP_HEADER_SIZE));
}

int image_open(const struct image *image, struct jup_extent *extent)
{
    const char *path = SCRATCH("data/000001");

    scratch_clear();
    require_ok(jup_disk_make_directory(quick_disk(), SCRATCH("data")));
    file_save(path, &image->bytes);
    return jup_extent_open(extent, quick_disk(), path, JUP_IO_UPDATE,
                           &(struct jup_log_id){.store = the_identity}, image->tag.extent);
}

struct jup_record fields_take(struct jup_cursor *input)
{
    struct jup_record record = {.type = (uint8_t)jup_cursor_int(input, 1)};

    record.codec = (uint8_t)jup_cursor_int(input, 1);
    record.flags = (uint8_t)jup_cursor_int(input, 1);
    record.stored_size = (uint32_t)jup_cursor_int(input, 4);
    record.raw_size = (uint32_t)jup_cursor_int(input, 4);
    record.serial = jup_cursor_int(input, 8);
    record.time_ns = (int64_t)jup_cursor_int(input, 8);
    return record;
}

void fields_add(struct jup_buffer *seed, struct jup_record record)
{
    jup_buffer_add_int(seed, 1, record.type);
    jup_buffer_add_int(seed, 1, record.codec);
    jup_buffer_add_int(seed, 1, record.flags);
    jup_buffer_add_int(seed, 4, record.stored_size);
    jup_buffer_add_int(seed, 4, record.raw_size);
    jup_buffer_add_int(seed, 8, record.serial);
    jup_buffer_add_int(seed, 8, (uint64_t)record.time_ns);
}

bool records_equal(const struct jup_record *a, const struct jup_record *b)
{
    return a->address == b->address && a->serial == b->serial && a->time_ns == b->time_ns &&
           jup_score_equal(&a->key, &b->key) && a->stored_size == b->stored_size &&
           a->raw_size == b->raw_size && a->type == b->type && a->codec == b->codec &&
           a->flags == b->flags;
}
