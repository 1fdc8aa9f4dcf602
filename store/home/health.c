#include "store/home/health.h"

#include "store/base/array.h"
#include "store/base/crc.h"

#define HEALTH_NAME "health"

enum {
    FIELDS = 12,
    FILE_SIZE = JUP_PREAMBLE_SIZE + 8 * FIELDS + JUP_CRC_SIZE,
    FILE_SIZE_MIN = FILE_SIZE - 8, /* as release 1 writes it */
    FILE_SIZE_MAX = 4096
};

static const char magic[] = "JUPITERc";

struct jup_health jup_health_load(const struct jup_home *home)
{
    struct jup_health health = {0};
    struct jup_buffer file = {0};
    char *path = jup_path_join(home->directory.path, HEALTH_NAME);

    if (path && !jup_disk_load(home->directory.disk, path, FILE_SIZE_MAX, &file) &&
        file.size >= FILE_SIZE_MIN && jup_crc_matches(0, file.data, file.size) &&
        !jup_preamble_check(file.data, magic, path, &home->identity)) {
        struct jup_cursor cursor =
            jup_cursor_over(file.data + JUP_PREAMBLE_SIZE, file.size - JUP_PREAMBLE_SIZE);

        health.waiting_since_ns = (int64_t)jup_cursor_int(&cursor, 8);
        health.scrubbed_ns = (int64_t)jup_cursor_int(&cursor, 8);
        health.clean_ns = (int64_t)jup_cursor_int(&cursor, 8);
        health.faults = jup_cursor_int(&cursor, 8);
        health.extents_done = jup_cursor_int(&cursor, 8);
        health.faults_so_far = jup_cursor_int(&cursor, 8);
        health.damage_ns = (int64_t)jup_cursor_int(&cursor, 8);
        health.duplicate_bytes = jup_cursor_int(&cursor, 8);
        health.gc_ns = (int64_t)jup_cursor_int(&cursor, 8);
        health.gc_freed_bytes = jup_cursor_int(&cursor, 8);
        health.barrier_serial = jup_cursor_int(&cursor, 8);
        health.cloud_failing = file.size >= FILE_SIZE && jup_cursor_int(&cursor, 8);
    }
    jup_buffer_free(&file);
    free(path);
    return health;
}

int jup_health_save(const struct jup_home *home, const struct jup_health *health)
{
    const uint64_t fields[FIELDS] = {
        (uint64_t)health->waiting_since_ns,
        (uint64_t)health->scrubbed_ns,
        (uint64_t)health->clean_ns,
        health->faults,
        health->extents_done,
        health->faults_so_far,
        (uint64_t)health->damage_ns,
        health->duplicate_bytes,
        (uint64_t)health->gc_ns,
        health->gc_freed_bytes,
        health->barrier_serial,
        health->cloud_failing,
    };
    uint8_t file[FILE_SIZE];
    char *path = jup_path_join(home->directory.path, HEALTH_NAME);

    jup_preamble_pack(file, magic, &home->identity);
    for (size_t i = 0; i < FIELDS; i++)
        jup_save(file + JUP_PREAMBLE_SIZE + 8 * i, 8, fields[i]);
    jup_crc_set(0, file, sizeof file);
    int rc = path ? jup_disk_replace(home->directory.disk, path, file, sizeof file) : JUP_ENOMEM;

    free(path);
    return rc;
}
