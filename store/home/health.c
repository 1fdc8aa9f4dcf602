#include "store/home/health.h"

#include "store/home/state_file.h"

/* The count of duplicate bytes is saved at this interval, which bounds what a crash loses. */
#define UNSAVED_DUPLICATE_BYTES (4 * JUP_GIB)

static const struct jup_state_format format = {"health", "JUPITERc", 4096};

void jup_home_load_health(struct jup_home *home)
{
    struct jup_health health = {0};
    struct jup_state_file file;
    struct jup_cursor *cursor = &file.fields;

    if (!jup_state_file_load(home, &format, &file)) {
        health.waiting_since_ns = (int64_t)jup_cursor_int(cursor, 8);
        health.scrubbed_ns = (int64_t)jup_cursor_int(cursor, 8);
        health.clean_ns = (int64_t)jup_cursor_int(cursor, 8);
        health.faults = jup_cursor_int(cursor, 8);
        health.extents_done = jup_cursor_int(cursor, 8);
        health.faults_so_far = jup_cursor_int(cursor, 8);
        health.damage_ns = (int64_t)jup_cursor_int(cursor, 8);
        health.duplicate_bytes = jup_cursor_int(cursor, 8);
        health.gc_ns = (int64_t)jup_cursor_int(cursor, 8);
        health.gc_freed_bytes = jup_cursor_int(cursor, 8);
        health.barrier_serial = jup_cursor_int(cursor, 8);
        if (!cursor->failed) {
            health.cloud_failing = jup_cursor_int(cursor, 8); /* release 1 does not write it */
            home->health = health;
        }
    }
    home->duplicate_bytes = home->health.duplicate_bytes;
    jup_state_file_free(&file);
}

static int save(const struct jup_home *home)
{
    const struct jup_health *health = &home->health;
    const uint64_t fields[] = {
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
    struct jup_buffer file = jup_state_file_begin();

    for (size_t i = 0; i < JUP_COUNT(fields); i++)
        jup_buffer_add_int(&file, 8, fields[i]);
    return jup_state_file_save(home, &format, &file);
}

struct jup_health jup_home_health(struct jup_home *home)
{
    jup_mutex_lock(&home->health_lock);
    struct jup_health health = home->health;
    jup_mutex_unlock(&home->health_lock);
    return health;
}

void jup_home_save_health(struct jup_home *home)
{
    if (!home->read_only && save(home))
        jup_notify(&home->notifier, "cannot note the state of the scrub: %s", jup_error_message());
}

/* A statistic is not worth a failure or even a notice. The next save writes the count anyway. */
void jup_home_save_duplicates(struct jup_home *home)
{
    jup_mutex_lock(&home->health_lock);
    if (!home->read_only && home->health.duplicate_bytes != home->duplicate_bytes) {
        home->health.duplicate_bytes = home->duplicate_bytes;
        (void)save(home);
    }
    jup_mutex_unlock(&home->health_lock);
}

void jup_home_note_duplicates(struct jup_home *home, size_t bytes)
{
    uint64_t before = bytes ? atomic_fetch_add(&home->duplicate_bytes, bytes) : 0;

    if (before / UNSAVED_DUPLICATE_BYTES != (before + bytes) / UNSAVED_DUPLICATE_BYTES)
        jup_home_save_duplicates(home);
}
