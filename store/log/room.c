/*
 * How much of its disk a log may take. Data stops short of a full disk, by a reserve of two parts:
 * - The size of an extent, so that compaction can make its copy.
 * - The margin. Half of it is for the tree nodes, pins and names that make written data reachable,
 *   and a quarter more for the tombstones of clients and peers.
 * Only the store's owner may go further, to forget and collect.
 *
 * The space that records will take later, in the active extent's table and in the index, counts as
 * taken.
 *
 * Other programs do not respect the reserve. So a log that has filled an extent also keeps a
 * ballast: an empty file with space allocated to it, which is removed when the disk is full.
 */
#include "store/log/state.h"

#define BALLAST_NAME "ballast"

/* What the store's owner may write between compactions, even if their copies then lack room. */
#define LAST_RESORT_BYTES (64 * JUP_KIB)

static uint64_t margin_bytes(const struct jup_io_space *space)
{
    return JUP_MIN(JUP_MAX(space->total_bytes / 32, 256 * JUP_KIB), 32 * JUP_MIB);
}

/* On a small disk, extents are small too, or the reserve would take much of it. */
int jup_log_fit_disk(struct jup_log *log)
{
    struct jup_io_space space;
    int rc = jup_fd_space(&log->directory, &space);

    if (!rc && space.total_bytes)
        log->options.extent_bytes = JUP_MIN(log->options.extent_bytes,
                                            JUP_MAX(space.total_bytes / 32, JUP_EXTENT_SIZE_MIN));
    return rc;
}

/* The bytes of the disk that this kind of record must leave free. Call with log->lock held. */
static uint64_t floor_bytes(const struct jup_log *log, const struct jup_io_space *space,
                            enum jup_room room)
{
    static const unsigned quarters[] = {
        [JUP_ROOM_DATA] = 4, [JUP_ROOM_ROOTS] = 2, [JUP_ROOM_TOMBSTONES] = 1};
    uint64_t debt = log->record_count * JUP_ROW_SIZE + log->index_debt;

    return room == JUP_ROOM_OWNER
               ? debt + log->options.extent_bytes / 2
               : debt + log->options.extent_bytes + margin_bytes(space) / 4 * quarters[room];
}

static int measure(struct jup_log *log, enum jup_room room, struct jup_io_space *space)
{
    int rc = jup_fd_space(&log->directory, space);

    jup_mutex_lock(&log->lock);
    if (!rc)
        space->free_bytes -= JUP_MIN(space->free_bytes, floor_bytes(log, space, room));
    jup_mutex_unlock(&log->lock);
    return rc;
}

int jup_log_space(struct jup_log *log, struct jup_io_space *space)
{
    return measure(log, JUP_ROOM_DATA, space);
}

static int take_last_resort(struct jup_log *log, uint64_t bytes)
{
    if (log->last_resort_bytes + bytes > LAST_RESORT_BYTES)
        return jup_fail(JUP_EFULL,
                        "%s: no space left on the disk to forget more at once; run 'jupiter gc', "
                        "and then forget the rest",
                        log->directory.path);
    log->last_resort_bytes += bytes;
    return 0;
}

int jup_log_take_room_locked(struct jup_log *log, uint64_t bytes, enum jup_room room)
{
    struct jup_io_space space;

    if (log->room_bytes >= bytes) {
        log->room_bytes -= bytes;
        return 0;
    }
    log->room_bytes = 0;
    int rc = jup_fd_space(&log->directory, &space);

    if (rc || space.total_bytes == 0) /* some filesystems do not say */
        return rc;
    if (space.free_bytes < floor_bytes(log, &space, room) + bytes)
        return room == JUP_ROOM_OWNER
                   ? take_last_resort(log, bytes)
                   : jup_fail(JUP_EFULL, "%s: no space left on the disk", log->directory.path);
    uint64_t taken = floor_bytes(log, &space, JUP_ROOM_DATA) + bytes;

    /* Others write to the disk too, so look again before the reserve could be gone. */
    log->room_bytes = JUP_MIN(space.free_bytes - JUP_MIN(space.free_bytes, taken),
                              margin_bytes(&space) / 4 / log->options.fd_pool->shard_count);
    return 0;
}

int jup_log_take_room(struct jup_log *log, uint64_t bytes, enum jup_room room)
{
    jup_mutex_lock(&log->lock);
    int rc = jup_log_take_room_locked(log, bytes, room);
    jup_mutex_unlock(&log->lock);
    return rc;
}

void jup_log_note_index_debt(struct jup_log *log, uint64_t bytes)
{
    jup_mutex_lock(&log->lock);
    if (bytes > log->index_debt)
        log->room_bytes -= JUP_MIN(log->room_bytes, bytes - log->index_debt);
    log->index_debt = bytes;
    jup_mutex_unlock(&log->lock);
}

/* The ballast is only a precaution, so a failure is ignored. */
static void set_ballast(struct jup_log *log, uint64_t bytes)
{
    struct jup_disk *disk = log->options.disk;
    char *path = jup_path_join(log->options.directory, BALLAST_NAME);
    struct jup_fd fd = {0};

    if (path && bytes == 0)
        (void)disk->io->remove(disk->io, path);
    else if (path && !jup_fd_open(&fd, disk, path, JUP_IO_CREATE))
        jup_fd_advise(&fd, 0, bytes, JUP_IO_ALLOCATE);
    jup_fd_drop(&fd);
    free(path);
}

void jup_log_fit_ballast(struct jup_log *log, uint64_t log_bytes)
{
    uint64_t extent_bytes = log->options.extent_bytes;
    struct jup_io_space space;

    if (log_bytes < extent_bytes / 2)
        set_ballast(log, 0);
    else if (!jup_log_space(log, &space) && space.free_bytes)
        set_ballast(log, JUP_MIN(extent_bytes, JUP_MAX(log_bytes / 64, 4 * JUP_MIB)));
}

void jup_log_drop_ballast_if_full(struct jup_log *log)
{
    struct jup_io_space space;

    if (!log->options.read_only && !measure(log, JUP_ROOM_TOMBSTONES, &space) &&
        space.total_bytes && !space.free_bytes)
        set_ballast(log, 0);
}
