/*
 * The small files that a store replaces whole: health, trust, peers, layout and cloud.
 *
 *     preamble | fields | CRC
 *
 * jupiter-format(5) has the fields of each.
 */
#ifndef JUP_HOME_STATE_FILE_H
#define JUP_HOME_STATE_FILE_H

#include "store/home/home.h"

struct jup_state_format {
    const char *name;
    const char *magic; /* eight characters */
    size_t size_max;
};

/* volume/ owns the layout. It is declared here because it can also tell a store's identity. */
extern const struct jup_state_format jup_layout_format;

/* A file that has been read. */
struct jup_state_file {
    char *path;
    struct jup_buffer bytes;
    struct jup_cursor fields; /* set once the file is unpacked */
};

/* Gives JUP_ECORRUPT, with a message that names the file. */
#define jup_state_file_fail(file) jup_fail(JUP_ECORRUPT, "%s: the file is damaged", (file)->path)

/* Reads the bytes, unchecked. JUP_EABSENT if there is no file. Free the file even on failure. */
int jup_state_file_read(const struct jup_home *home, const struct jup_state_format *format,
                        const char *directory, struct jup_state_file *file);

/* Checks the preamble and the CRC. JUP_ECORRUPT also for the file of another store. */
int jup_state_file_unpack(const struct jup_home *home, const struct jup_state_format *format,
                          struct jup_state_file *file);

/* Reads and unpacks the file in the store's directory. Free it even on failure. */
int jup_state_file_load(const struct jup_home *home, const struct jup_state_format *format,
                        struct jup_state_file *file);

/* Frees the path and the bytes. */
void jup_state_file_free(struct jup_state_file *file);

/* Gives a buffer with room for the preamble, to which the caller adds the fields. */
static inline struct jup_buffer jup_state_file_begin(void)
{
    struct jup_buffer bytes = {0};

    jup_buffer_extend(&bytes, JUP_PREAMBLE_SIZE);
    return bytes;
}

/* Completes a buffer from jup_state_file_begin() with the preamble and the CRC. */
int jup_state_file_pack(const struct jup_home *home, const struct jup_state_format *format,
                        struct jup_buffer *bytes);

/* Replaces the file in a directory with packed bytes, atomically and durably. */
int jup_state_file_write(const struct jup_home *home, const struct jup_state_format *format,
                         const char *directory, const struct jup_buffer *bytes);

/* Packs the buffer, writes it to the store's directory, and frees it. */
int jup_state_file_save(const struct jup_home *home, const struct jup_state_format *format,
                        struct jup_buffer *bytes);

#endif
