#include "store/tree/stat_cache.h"

#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

#include "store/base/array.h"
#include "store/base/system.h"
#include "store/tree/path.h"

enum {
    HEADER_SIZE = 96,
    STATUS_SIZE = 7 * 8,
    CONTENT_SIZE = JUP_SCORE_SIZE + 8,
    PATH_SIZE_MAX = 16 << 20,
    TRAILER_SIZE = 4 + 8
};

struct jup_stat_cache {
    struct jup_file_reader *file;
    uint64_t offset;
    struct jup_buffer stamp; /* the current entry from its path on; empty after the last */
};

/* Device and inode numbers mean something only on the machine that gave them. */
static void pack_header(char header[HEADER_SIZE])
{
    struct utsname machine = {0};

    (void)uname(&machine);
    memset(header, 0, HEADER_SIZE);
    snprintf(header, HEADER_SIZE, "Jupiter stamps 1 %s", machine.nodename);
}

static void pack_status(uint8_t bytes[STATUS_SIZE], const struct stat *status)
{
    const int64_t fields[STATUS_SIZE / 8] = {
        (int64_t)status->st_dev, (int64_t)status->st_ino, status->st_size,
        status->st_ctim.tv_sec,  status->st_ctim.tv_nsec, status->st_mtim.tv_sec,
        status->st_mtim.tv_nsec,
    };

    for (size_t i = 0; i < JUP_COUNT(fields); i++)
        jup_save(bytes + 8 * i, 8, (uint64_t)fields[i]);
}

int jup_stat_cache_begin(struct jup_file_writer *writer)
{
    char header[HEADER_SIZE];

    pack_header(header);
    return jup_file_write(writer, header, sizeof header);
}

/* The trailer starts like an entry with an impossible path length, so any reader stops at it. */
static void pack_trailer(uint8_t trailer[TRAILER_SIZE], uint64_t trust_id)
{
    jup_save(trailer, 4, UINT32_MAX);
    jup_save(trailer + 4, 8, trust_id);
}

int jup_stat_cache_end(struct jup_file_writer *writer, uint64_t trust_id)
{
    uint8_t trailer[TRAILER_SIZE];

    pack_trailer(trailer, trust_id);
    return jup_file_write(writer, trailer, sizeof trailer);
}

void jup_stat_entry_pack(struct jup_buffer *out, const char *path, const struct stat *status,
                         bool has_xattrs)
{
    uint8_t bytes[STATUS_SIZE];

    pack_status(bytes, status);
    jup_buffer_add_int(out, 4, strlen(path));
    jup_buffer_add(out, path, strlen(path) + 1);
    jup_buffer_add(out, bytes, sizeof bytes);
    jup_buffer_add_int(out, 1, has_xattrs);
}

int jup_stat_entry_write(struct jup_file_writer *writer, const void *packed, size_t size,
                         const struct jup_ref *content)
{
    uint8_t bytes[CONTENT_SIZE];
    int rc = jup_file_write(writer, packed, size);

    memcpy(bytes, &content->score, JUP_SCORE_SIZE);
    jup_save(bytes + JUP_SCORE_SIZE, 8, content->holes);
    return rc ? rc : jup_file_write(writer, bytes, sizeof bytes);
}

bool jup_stat_entry_is_trustworthy(const struct stat *status, int64_t now_ns)
{
    /* Some filesystems count in seconds, or twos of them. The rest follow the kernel's tick. */
    int64_t grain_ns = status->st_ctim.tv_nsec ? JUP_NS_PER_SECOND / 40 : 3 * JUP_NS_PER_SECOND;

    return status->st_ctim.tv_sec > 0 && status->st_ctim.tv_sec <= now_ns / JUP_NS_PER_SECOND &&
           status->st_ctim.tv_sec * JUP_NS_PER_SECOND + status->st_ctim.tv_nsec < now_ns - grain_ns;
}

static bool read_exactly(struct jup_stat_cache *reader, void *data, size_t size)
{
    size_t done = 0;
    int rc = jup_file_read(reader->file, reader->offset, data, size, &done);

    reader->offset += done;
    return !rc && done == size;
}

static void read_next(struct jup_stat_cache *reader)
{
    uint8_t prefix[4];
    size_t path_size =
        read_exactly(reader, prefix, sizeof prefix) ? jup_load(prefix, sizeof prefix) : SIZE_MAX;

    if (path_size > PATH_SIZE_MAX ||
        jup_buffer_reset(&reader->stamp, path_size + 1 + STATUS_SIZE + 1 + CONTENT_SIZE) ||
        !read_exactly(reader, reader->stamp.data, reader->stamp.size) ||
        strnlen((char *)reader->stamp.data, path_size + 1) != path_size)
        reader->stamp.size = 0;
}

static bool is_trusted(struct jup_stat_cache *reader, uint64_t size, uint64_t trust_id)
{
    uint8_t expected[TRAILER_SIZE], trailer[TRAILER_SIZE];

    pack_trailer(expected, trust_id);
    reader->offset = size - JUP_MIN(size, TRAILER_SIZE);
    bool matches = read_exactly(reader, trailer, sizeof trailer) &&
                   memcmp(trailer, expected, sizeof trailer) == 0;

    reader->offset = 0;
    return matches;
}

struct jup_stat_cache *jup_stat_cache_open(struct jup_store *store, const struct jup_score *score,
                                           uint64_t trust_id)
{
    struct jup_stat_cache *reader = calloc(1, sizeof *reader);
    char expected[HEADER_SIZE], header[HEADER_SIZE];
    enum jup_type type;
    struct jup_ref file;

    pack_header(expected);
    if (!reader || jup_object_stat(store, score, &type, &file) ||
        jup_file_reader_open(store, &file, &reader->file) ||
        !is_trusted(reader, file.size, trust_id) || !read_exactly(reader, header, sizeof header) ||
        memcmp(header, expected, sizeof header) != 0) {
        jup_stat_cache_close(reader);
        return NULL;
    }
    read_next(reader);
    return reader;
}

void jup_stat_cache_close(struct jup_stat_cache *reader)
{
    if (!reader)
        return;
    jup_file_reader_close(reader->file);
    jup_buffer_free(&reader->stamp);
    free(reader);
}

bool jup_stat_cache_match(struct jup_stat_cache *reader, const char *path,
                          const struct stat *status, struct jup_ref *content, bool *has_xattrs)
{
    uint8_t expected[STATUS_SIZE];
    int order = -1;

    while (reader && reader->stamp.size &&
           (order = jup_path_compare((char *)reader->stamp.data, path)) < 0)
        read_next(reader);
    if (order != 0)
        return false;
    const uint8_t *fields = reader->stamp.data + strlen(path) + 1;
    struct jup_cursor cursor = jup_cursor_over(fields + STATUS_SIZE, 1 + CONTENT_SIZE);

    *has_xattrs = jup_cursor_int(&cursor, 1);
    content->score = jup_cursor_score(&cursor);
    content->holes = jup_cursor_int(&cursor, 8);
    content->size = (uint64_t)status->st_size;
    pack_status(expected, status);
    return memcmp(fields, expected, sizeof expected) == 0 && !jup_score_is_zero(&content->score) &&
           content->holes <= content->size;
}
