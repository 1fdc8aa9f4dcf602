/*
 * How much of its disk a log may take. Data stops short of a full disk, by a reserve of two parts.
 * One is for the nodes, pins, names and checkpoint that make what was written count. The other is
 * the size of an extent, and lets compaction make its copy.
 */
#include "store/log/state.h"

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
