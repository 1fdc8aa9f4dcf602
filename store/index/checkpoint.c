/* The index's two files: creating, loading and checkpointing them. */
#include <string.h>

#include "store/base/crc.h"
#include "store/base/error.h"
#include "store/index/state.h"

static const char heap_magic[] = "JUPITERh";
static const char buckets_magic[] = "JUPITERb";

static int allocate(const struct jup_index_options *options, struct jup_index **index)
{
    *index = calloc(1, sizeof **index);
    if (!*index)
        return jup_fail_memory();
    (*index)->options = *options;
    (*index)->pager.page_size = options->bucket_bytes;
    (*index)->pager.cache_bytes = options->cache_bytes;
    return 0;
}

void jup_index_close(struct jup_index *index)
{
    if (!index)
        return;
    for (size_t keyspace = 0; keyspace < JUP_INDEX_KEYSPACES; keyspace++)
        jup_heap_free(&index->heaps[keyspace]);
    jup_pager_free(&index->pager);
    free(index);
}

static int finish_opening(struct jup_index **index, int rc)
{
    if (rc) {
        jup_index_close(*index);
        *index = NULL;
    }
    return rc;
}

static int make_parent(struct jup_disk *disk, const char *path)
{
    struct jup_fd fd = {0};
    char *parent = jup_path_parent(path);
    int rc = parent ? jup_fd_open(&fd, disk, parent, JUP_IO_DIRECTORY) : JUP_ENOMEM;

    jup_fd_drop(&fd);
    if (rc == JUP_EABSENT)
        rc = jup_disk_make_directory(disk, parent);
    free(parent);
    return rc;
}

/*
 * A mistake in the settings must not destroy an unrelated file. So a file may be replaced only if
 * it has an index file's magic or usual name.
 */
static int prepare_path(struct jup_disk *disk, const char *path, const char *magic,
                        const char *usual_name)
{
    char start[sizeof heap_magic - 1];
    struct jup_fd fd = {0};
    int rc = strcmp(basename(path), usual_name) == 0 ? JUP_EABSENT
                                                     : jup_fd_open(&fd, disk, path, JUP_IO_READ);

    if (!rc)
        rc = jup_fd_read(&fd, start, sizeof start, 0);
    jup_fd_drop(&fd);
    if (rc == JUP_ECORRUPT || (!rc && memcmp(start, magic, sizeof start) != 0))
        return jup_fail(JUP_ECONFLICT, "%s is not an index file; move it, or set '%s' elsewhere",
                        path, usual_name);
    return rc == JUP_EABSENT ? make_parent(disk, path) : rc;
}

/* The old heap file is removed first, so that a crash leaves no checkpoint whose pages are gone. */
static int make_way(const struct jup_index_options *options)
{
    int rc = prepare_path(options->disk, options->buckets_path, buckets_magic, "buckets");

    if (rc || !options->heap_path ||
        (rc = prepare_path(options->disk, options->heap_path, heap_magic, "heap")))
        return rc;
    return jup_disk_remove(options->disk, options->heap_path);
}

static int create_files(struct jup_index *index, struct jup_mutex *lock)
{
    const struct jup_index_options *options = &index->options;
    uint8_t preamble[JUP_PREAMBLE_SIZE];
    struct jup_fd fd = {0};
    int rc = make_way(options);

    jup_preamble_pack(preamble, buckets_magic, &options->identity);
    if (!rc)
        rc = jup_disk_replace(options->disk, options->buckets_path, preamble, sizeof preamble);
    if (!rc && !(rc = jup_fd_open(&fd, options->disk, options->buckets_path, JUP_IO_UPDATE)))
        jup_pager_attach(&index->pager, lock, fd);
    return rc;
}

int jup_index_replace(struct jup_index *index, const struct jup_index_options *options)
{
    char *path = strdup(options->buckets_path);
    int rc = path ? 0 : jup_fail_memory();

    if (!rc && index->pager.fd.path && !(rc = make_way(options)) &&
        !(rc = jup_disk_rename(options->disk, index->options.buckets_path, path))) {
        free(index->pager.fd.path);
        index->pager.fd.path = path;
        path = NULL;
    }
    if (!rc)
        index->options = *options;
    free(path);
    return rc;
}

/* A file that stays behind is replaced by the next attempt. */
void jup_index_abandon(struct jup_index *index)
{
    if (index->pager.fd.path)
        (void)jup_disk_remove(index->options.disk, index->options.buckets_path);
    jup_index_close(index);
}

int jup_index_create(const struct jup_index_options *options, struct jup_index **index)
{
    int rc = allocate(options, index);

    for (uint8_t keyspace = 0; !rc && keyspace < JUP_INDEX_KEYSPACES; keyspace++) {
        struct jup_cached_bucket *root;

        rc = jup_pager_create(&(*index)->pager, &root);
        if (rc)
            break;
        root->bucket.keyspace = keyspace;
        root->bucket.fp_size = (uint8_t)options->fp_bytes;
        root->bucket.address_size = 1;
        rc = jup_heap_init(&(*index)->heaps[keyspace], root->number);
    }

    /* If this fails, the first checkpoint tries again and reports it. */
    if (!rc && !options->read_only)
        (void)create_files(*index, NULL);
    return finish_opening(index, rc);
}

int jup_index_checkpoint(struct jup_index *index, struct jup_mutex *lock, const void *note,
                         size_t note_size)
{
    const struct jup_index_options *options = &index->options;
    struct jup_buffer file = {0};
    int rc = index->pager.fd.path ? 0 : create_files(index, lock);

    if (!rc)
        rc = jup_pager_flush(&index->pager, lock);
    if (rc)
        return rc;
    jup_buffer_extend(&file, JUP_PREAMBLE_SIZE);
    jup_buffer_add_int(&file, 4, note_size);
    jup_buffer_add(&file, note, note_size);
    for (size_t keyspace = 0; keyspace < JUP_INDEX_KEYSPACES; keyspace++)
        jup_heap_pack(&index->heaps[keyspace], &file);
    jup_pager_pack(&index->pager, lock, &file);
    jup_buffer_extend(&file, JUP_CRC_SIZE);
    rc = jup_buffer_status(&file);
    if (!rc) {
        jup_preamble_pack(file.data, heap_magic, &options->identity);
        jup_crc_set(0, file.data, file.size);
        rc = jup_disk_replace(options->disk, options->heap_path, file.data, file.size);
    }
    if (!rc)
        jup_pager_commit(&index->pager, lock);
    jup_buffer_free(&file);
    return rc;
}

static int unpack_heap_file(struct jup_index *index, const struct jup_buffer *file,
                            struct jup_buffer *note)
{
    const char *path = index->options.heap_path;

    if (file->size < JUP_PREAMBLE_SIZE + JUP_CRC_SIZE)
        return jup_fail(JUP_ECORRUPT, "%s: the file is cut short", path);
    int rc = jup_preamble_check(file->data, heap_magic, path, &index->options.identity);

    if (rc)
        return rc;
    if (!jup_crc_matches(0, file->data, file->size))
        return jup_fail(JUP_ECORRUPT, "%s: the file is damaged", path);

    struct jup_cursor cursor = jup_cursor_over(file->data + JUP_PREAMBLE_SIZE,
                                               file->size - JUP_PREAMBLE_SIZE - JUP_CRC_SIZE);
    size_t note_size = jup_cursor_int(&cursor, 4);
    const uint8_t *note_bytes = jup_cursor_take(&cursor, note_size);

    for (size_t keyspace = 0; !rc && keyspace < JUP_INDEX_KEYSPACES; keyspace++)
        rc = jup_heap_unpack(&index->heaps[keyspace], &cursor);
    if (!rc)
        rc = jup_pager_unpack(&index->pager, &cursor);
    if (rc)
        return jup_fail(rc, "%s: %s", path, jup_error_message());
    jup_buffer_add(note, note_bytes, note_size);
    return jup_buffer_status(note);
}

static int open_buckets(struct jup_index *index)
{
    const struct jup_index_options *options = &index->options;
    uint8_t preamble[JUP_PREAMBLE_SIZE];
    int rc = jup_fd_open(&index->pager.fd, options->disk, options->buckets_path,
                         options->read_only ? JUP_IO_READ : JUP_IO_UPDATE);

    if (!rc)
        rc = jup_fd_read(&index->pager.fd, preamble, sizeof preamble, 0);
    return rc ? rc
              : jup_preamble_check(preamble, buckets_magic, options->buckets_path,
                                   &options->identity);
}

int jup_index_open(const struct jup_index_options *options, struct jup_index **index,
                   struct jup_buffer *note)
{
    struct jup_buffer file = {0};
    int rc = allocate(options, index);

    if (!rc)
        rc = jup_disk_load(options->disk, options->heap_path, 64 * JUP_GIB, &file);
    if (!rc)
        rc = unpack_heap_file(*index, &file, note);
    if (!rc)
        rc = open_buckets(*index);
    jup_buffer_free(&file);
    return finish_opening(index, rc);
}

int jup_index_verify(struct jup_index *index, size_t *cursor)
{
    enum {
        PAGES_AT_ONCE = 256
    };
    struct jup_buffer note = {0};
    struct jup_index *again = NULL;

    if (!index->pager.fd.path)
        return 0;
    int rc = *cursor == 0 ? jup_index_open(&index->options, &again, &note) : 0;

    jup_index_close(again);
    jup_buffer_free(&note);
    return rc ? rc : jup_pager_verify(&index->pager, cursor, PAGES_AT_ONCE);
}
