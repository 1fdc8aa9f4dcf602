/* The insides of a log, for the files that implement log.h. */
#ifndef JUP_LOG_STATE_H
#define JUP_LOG_STATE_H

#include "store/base/mutex.h"
#include "store/log/log.h"

struct jup_log {
    struct jup_log_options options;
    struct jup_fd directory; /* locked against other processes */
    struct jup_fd lock_file; /* locked too, if options.is_apart */
    struct jup_extent_cache *extents;
    _Atomic uint64_t durable_serial;
    bool skipped;

    struct jup_mutex lock; /* guards what follows */

    /*
     * The kernel reports a write error to only one of two syncs that overlap, so they take turns.
     * A sync drops the lock while it waits for the disk.
     */
    bool syncing;
    pthread_cond_t sync_done;

    struct jup_extent *active; /* NULL if the last extent is lost */
    uint32_t end;              /* of the active extent's last record */
    uint32_t next_extent;      /* more than one above the active one if extents are missing */
    bool rolling;              /* the next extent may exist, so the active one takes no more */
    uint64_t last_serial;
    int64_t last_time_ns;

    /* The active extent's records from table_start on. Earlier ones are read in when needed. */
    jup_records table;
    uint32_t table_start;
    size_t record_count; /* in the active extent; or more, if some are lost */

    /* Until the active extent is tidied, it may hold junk: past end, and in the torn gaps. */
    bool untidy;
    JUP_ARRAY(struct jup_gap) torn;
    struct jup_gap corrected_span; /* spans the headers in which a crash left one wrong byte */

    bool sync_record_unsynced;
    uint32_t written_back;      /* the offset up to which writeback has been started */
    uint64_t room_bytes;        /* what may be appended before free space is measured again */
    uint64_t index_debt;        /* the bytes that the index has yet to write */
    uint64_t last_resort_bytes; /* taken of LAST_RESORT_BYTES since the last compaction */
};

/* Finds where the log ends, and tidies it if the disk allows. Call it before the log is shared. */
int jup_log_recover(struct jup_log *log);

/*
 * Cuts junk off the active extent, pads over torn records, corrects headers, and syncs. Call it
 * with log->lock held, or before the log is shared. It drops the lock to wait for a sync under way.
 */
int jup_log_tidy(struct jup_log *log);

/* Reads the active extent's earlier records into log->table. Call it with log->lock held. */
int jup_log_complete_table(struct jup_log *log);

/* Drops the durable records from log->table if it has grown too large. Call with log->lock held. */
void jup_log_trim_table(struct jup_log *log);

/* Lowers options.extent_bytes to suit a small disk. Call it before the log is shared. */
int jup_log_fit_disk(struct jup_log *log);

/* As jup_log_take_room(), for a caller that holds log->lock. */
int jup_log_take_room_locked(struct jup_log *log, uint64_t bytes, enum jup_room room);

/* Whether this is the store's only log, whose serials therefore run on without a break. */
static inline bool jup_log_is_alone(const struct jup_log *log)
{
    return log->options.id.shard == 0 && log->options.fd_pool->shard_count == 1;
}

#endif
