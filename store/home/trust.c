#include "store/home/trust.h"

#include "store/base/system.h"
#include "store/home/state_file.h"

enum {
    MARK_SIZE = 16
};

static const struct jup_state_format format = {"trust", "JUPITERu", 16 << 20};

static void pack(const struct jup_trust *trust, struct jup_buffer *file)
{
    jup_buffer_add_int(file, 8, trust->id);
    jup_buffer_add_int(file, 8, trust->doubted_serial);
    jup_buffer_add_int(file, 8, (uint64_t)trust->damage_ns);
    jup_buffer_add_int(file, 1, trust->losses);
    jup_buffer_add_int(file, 4, trust->marks.count);
    for (size_t i = 0; i < trust->marks.count; i++) {
        jup_buffer_add_int(file, 4, trust->marks.items[i].shard_id);
        jup_buffer_add_int(file, 4, trust->marks.items[i].missing_extents);
        jup_buffer_add_int(file, 8, trust->marks.items[i].serial);
    }
}

static int unpack(struct jup_trust *trust, struct jup_cursor cursor)
{
    trust->id = jup_cursor_int(&cursor, 8);
    trust->doubted_serial = jup_cursor_int(&cursor, 8);
    trust->damage_ns = (int64_t)jup_cursor_int(&cursor, 8);
    trust->losses = (unsigned)jup_cursor_int(&cursor, 1);
    uint64_t count = jup_cursor_int(&cursor, 4);
    int rc = cursor.failed || count > cursor.left / MARK_SIZE ? JUP_ECORRUPT : 0;

    while (!rc && trust->marks.count < count) {
        struct jup_log_mark mark = {.shard_id = (uint32_t)jup_cursor_int(&cursor, 4)};

        mark.missing_extents = (uint32_t)jup_cursor_int(&cursor, 4);
        mark.serial = jup_cursor_int(&cursor, 8);
        rc = jup_array_push(&trust->marks, mark);
    }
    return rc;
}

/*
 * Records a loss when the file cannot be replaced. Truncating needs no free space, and the next
 * open treats an empty file as damage.
 */
static int empty_file(const struct jup_home *home)
{
    /* The store's own jup_disk refuses all changes after a failed sync. */
    struct jup_disk disk = {.io = home->disk.io};
    struct jup_fd fd = {0};
    char *path = jup_path_join(home->directory.path, format.name);
    int rc = path ? jup_fd_open(&fd, &disk, path, JUP_IO_UPDATE) : JUP_ENOMEM;

    if (!rc && !(rc = jup_fd_truncate(&fd, 0)) && !(rc = jup_fd_sync(&fd)))
        rc = jup_disk_sync_parent(&disk, path); /* the file may have just been renamed */
    jup_fd_drop(&fd);
    free(path);
    return rc == JUP_EABSENT ? 0 : rc;
}

/*
 * The caller holds the lock. Only a loss must reach the disk: if any other change is not saved, the
 * older file merely trusts less. The thread's error message is preserved, as the caller is often
 * about to report it.
 */
static void save(struct jup_trust *trust, bool has_loss)
{
    struct jup_failure earlier = {0};

    if (trust->home->read_only)
        return;
    jup_failure_keep(&earlier, JUP_EIO);
    struct jup_buffer file = jup_state_file_begin();

    pack(trust, &file);
    if (jup_state_file_save(trust->home, &format, &file) && has_loss && empty_file(trust->home))
        jup_notify(&trust->home->notifier,
                   "cannot note that data may be missing: %s; give the next put --reread",
                   jup_error_message());
    (void)jup_failure_raise(&earlier);
}

/* Ends the current ID, and doubts all records so far. jup_trust_id() draws the next ID. */
static void doubt_all(struct jup_trust *trust, unsigned losses)
{
    trust->id = 0;
    trust->is_relied_on = false;
    trust->doubted_serial = trust->last_serial ? *trust->last_serial : UINT64_MAX;
    trust->losses |= losses ? losses | JUP_LOSS_EVER : 0;
}

int jup_trust_load(struct jup_trust *trust, const struct jup_home *home)
{
    const struct jup_health *health = &home->health;
    struct jup_state_file file;

    *trust = (struct jup_trust){.home = home, .lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    int rc = jup_state_file_load(home, &format, &file);

    if (!rc)
        rc = unpack(trust, file.fields);
    jup_state_file_free(&file);
    if (rc == JUP_ENOMEM || rc == JUP_EVERSION)
        return rc;
    trust->is_relied_on = true;
    if (rc) {
        trust->marks.count = 0;
        trust->losses = 0;
        doubt_all(trust, rc == JUP_EABSENT ? JUP_LOSS_POSSIBLE : JUP_LOSS_DAMAGE);
    }

    /*
     * Release 1 records damage in `health` alone. Such damage still stands if the last scrub found
     * faults, or if no clean scrub came after it.
     */
    if (health->damage_ns && (rc || health->damage_ns != trust->damage_ns)) {
        doubt_all(trust, health->faults || health->damage_ns > health->clean_ns ? JUP_LOSS_DAMAGE
                                                                                : JUP_LOSS_EVER);
        trust->damage_ns = health->damage_ns;
    }
    return 0;
}

void jup_trust_start(struct jup_trust *trust, const _Atomic uint64_t *last_serial)
{
    jup_mutex_lock(&trust->lock);
    trust->last_serial = last_serial;
    trust->doubted_serial = JUP_MIN(trust->doubted_serial, *last_serial);
    jup_mutex_unlock(&trust->lock);
}

void jup_trust_free(struct jup_trust *trust)
{
    jup_array_free(&trust->marks);
}

bool jup_trust_note(struct jup_trust *trust, enum jup_loss loss, int64_t damage_ns)
{
    jup_mutex_lock(&trust->lock);
    bool is_news = trust->is_relied_on || loss & ~trust->losses ||
                   (trust->last_serial && *trust->last_serial != trust->doubted_serial);

    if (is_news) {
        doubt_all(trust, loss);
        trust->damage_ns = damage_ns ? damage_ns : trust->damage_ns;
        save(trust, true);
    }
    jup_mutex_unlock(&trust->lock);
    return is_news;
}

void jup_trust_clear(struct jup_trust *trust, enum jup_loss loss)
{
    jup_mutex_lock(&trust->lock);
    if (atomic_fetch_and(&trust->losses, ~(unsigned)loss) & loss)
        save(trust, false);
    jup_mutex_unlock(&trust->lock);
}

int jup_trust_id(struct jup_trust *trust, uint64_t *id)
{
    int rc = 0;

    jup_mutex_lock(&trust->lock);
    if (!trust->id && !(rc = jup_random_fill(id, sizeof *id))) {
        trust->id = *id | 1;
        save(trust, false);
    }
    trust->is_relied_on = true;
    *id = trust->id;
    jup_mutex_unlock(&trust->lock);
    return rc;
}

struct jup_log_mark jup_trust_mark(struct jup_trust *trust, uint32_t shard_id)
{
    struct jup_log_mark mark = {.shard_id = shard_id};

    jup_mutex_lock(&trust->lock);
    for (size_t i = 0; i < trust->marks.count; i++)
        if (trust->marks.items[i].shard_id == shard_id)
            mark = trust->marks.items[i];
    jup_mutex_unlock(&trust->lock);
    return mark;
}

void jup_trust_set_marks(struct jup_trust *trust, jup_log_marks *marks)
{
    _Static_assert(sizeof *marks->items == MARK_SIZE, "marks are compared as bytes");
    jup_mutex_lock(&trust->lock);
    bool differ = jup_bytes_compare(marks->items, marks->count * MARK_SIZE, trust->marks.items,
                                    trust->marks.count * MARK_SIZE) != 0;

    free(trust->marks.items);
    trust->marks = *marks;
    *marks = (jup_log_marks){0};
    if (differ)
        save(trust, false);
    jup_mutex_unlock(&trust->lock);
}
