#include "store/home/state_file.h"

#include "store/base/crc.h"

void jup_state_file_free(struct jup_state_file *file)
{
    jup_buffer_free(&file->bytes);
    free(file->path);
}

int jup_state_file_read(const struct jup_home *home, const struct jup_state_format *format,
                        const char *directory, struct jup_state_file *file)
{
    *file = (struct jup_state_file){.path = jup_path_join(directory, format->name)};
    return file->path
               ? jup_disk_load(home->directory.disk, file->path, format->size_max, &file->bytes)
               : JUP_ENOMEM;
}

int jup_state_file_unpack(const struct jup_home *home, const struct jup_state_format *format,
                          struct jup_state_file *file)
{
    const struct jup_buffer *bytes = &file->bytes;
    bool is_long_enough = bytes->size >= JUP_PREAMBLE_SIZE + JUP_CRC_SIZE;
    int rc = is_long_enough
                 ? jup_preamble_check(bytes->data, format->magic, file->path, &home->identity)
                 : 0;

    if (rc)
        return rc;
    if (!is_long_enough || !jup_crc_matches(0, bytes->data, bytes->size))
        return jup_state_file_fail(file);
    file->fields = jup_cursor_over(bytes->data + JUP_PREAMBLE_SIZE,
                                   bytes->size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);
    return 0;
}

int jup_state_file_load(const struct jup_home *home, const struct jup_state_format *format,
                        struct jup_state_file *file)
{
    int rc = jup_state_file_read(home, format, home->directory.path, file);

    return rc ? rc : jup_state_file_unpack(home, format, file);
}

int jup_state_file_pack(const struct jup_home *home, const struct jup_state_format *format,
                        struct jup_buffer *bytes)
{
    if (jup_buffer_extend(bytes, JUP_CRC_SIZE) && !bytes->failed) {
        jup_preamble_pack(bytes->data, format->magic, &home->identity);
        jup_crc_set(0, bytes->data, bytes->size);
    }
    return jup_buffer_status(bytes);
}

int jup_state_file_write(const struct jup_home *home, const struct jup_state_format *format,
                         const char *directory, const struct jup_buffer *bytes)
{
    char *path = jup_path_join(directory, format->name);
    int rc =
        path ? jup_disk_replace(home->directory.disk, path, bytes->data, bytes->size) : JUP_ENOMEM;

    free(path);
    return rc;
}

int jup_state_file_save(const struct jup_home *home, const struct jup_state_format *format,
                        struct jup_buffer *bytes)
{
    int rc = jup_state_file_pack(home, format, bytes);

    if (!rc)
        rc = jup_state_file_write(home, format, home->directory.path, bytes);
    jup_buffer_free(bytes);
    return rc;
}
