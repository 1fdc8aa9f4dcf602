/*
 * How much of its disk a log may take. Data stops short of a full disk, by a reserve of two parts.
 * One is for the nodes, pins, names and checkpoint that make what was written count. The other is
 * the size of an extent, and lets compaction make its copy.
 *
 * Other programs know nothing of that. So a log that has filled an extent also keeps a ballast: an
 * empty file that takes up space, to be dropped when they have left none.
 */
#include "store/log/state.h"

#define BALLAST_NAME "ballast"

static uint64_t urgent_bytes(const struct jup_io_space *space)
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

static int measure(struct jup_log *log, bool urgent, struct jup_io_space *space)
{
    int rc = jup_fd_space(&log->directory, space);

    if (!rc)
        space->free_bytes -= JUP_MIN(space->free_bytes, log->options.extent_bytes +
                                                            (urgent ? 0 : urgent_bytes(space)));
    return rc;
}

int jup_log_space(struct jup_log *log, struct jup_io_space *space)
{
    return measure(log, false, space);
}

int jup_log_claim_room(struct jup_log *log, uint64_t bytes, bool urgent)
{
    struct jup_io_space space;

    if (log->room_bytes >= bytes) {
        log->room_bytes -= bytes;
        return 0;
    }
    int rc = measure(log, urgent, &space);

    if (rc || space.total_bytes == 0) /* some filesystems do not say */
        return rc;
    if (space.free_bytes < bytes)
        return jup_fail(JUP_EFULL, "%s: no space left on the disk", log->directory.path);

    /* Others write to the disk too, so look again before the reserve could be gone. */
    log->room_bytes = urgent ? 0
                             : JUP_MIN(space.free_bytes - bytes,
                                       urgent_bytes(&space) / 4 / log->options.rack->shard_count);
    return 0;
}

/* It is only a precaution, so a failure is passed over. */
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

    if (!log->options.read_only && !measure(log, true, &space) && space.total_bytes &&
        !space.free_bytes)
        set_ballast(log, 0);
}
