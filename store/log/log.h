/*
 * The append-only log: a series of extents, of which only the last is written.
 *
 * 1. Serials rise with addresses.
 * 2. An extent gets its first record only after the one before it is sealed and synced. So a crash
 *    can tear only the last extent, and only past its last sync.
 * 3. Each sync is followed by a sync record. What fails to verify before the offset that such a
 *    record vouches for is damage, and is kept. Only what lies past it can be a torn tail.
 * 4. An extent is sealed only after the next one exists. So a sealed last extent shows that one
 *    is missing.
 * 5. Bytes that were cut off are gone from the disk before others take their place.
 * 6. A bad sector may become readable again. An extent is neither cut nor sealed if that could
 *    disown a record on one.
 *
 * Appends must come from one thread at a time. Everything else is thread-safe.
 */
#ifndef JUP_LOG_LOG_H
#define JUP_LOG_LOG_H

#include "store/base/error.h"
#include "store/log/extent_cache.h"

struct jup_log;

struct jup_log_options {
    struct jup_disk *disk;
    struct jup_fd_pool *fd_pool;
    const char *directory;
    struct jup_log_id id;
    size_t extent_bytes;
    bool read_only;
    bool is_apart; /* outside its store's directory, so a copy of the store may lead to it too */
    bool is_copy;  /* of another log, from which it goes on: so recovery may leave no hole */
    struct jup_notifier notifier;
    /* A record known to have been durable, from which recovery can start; serial 0 if none. */
    struct jup_record known;
    size_t known_rank; /* the records in its extent up to it, itself too */
};

struct jup_append {
    struct jup_record record; /* the log sets address, serial and time_ns */
    const void *body;
    uint64_t serial; /* above all in the log; or 0 for the next */
    int64_t time_ns; /* 0 for now */
};

/* How far into the disk's reserve a record may go. room.c describes the parts. */
enum jup_room {
    JUP_ROOM_DATA,
    JUP_ROOM_ROOTS,      /* and the nodes that make data reachable */
    JUP_ROOM_TOMBSTONES, /* of clients and peers */
    JUP_ROOM_OWNER,      /* the owner's tombstones, and the store's own notes */
};

/* Recovers from a crash, if there was one. On failure too, *log must be closed. */
int jup_log_open(const struct jup_log_options *options, struct jup_log **log);
int jup_log_close(struct jup_log *log);

/*
 * Appends in order. *done counts the records written, which on failure may be some. It is
 * JUP_EFULL for a block to go past JUP_ROOM_DATA, or if urgent, past JUP_ROOM_ROOTS. For any other
 * record, call jup_log_take_room() first.
 */
int jup_log_append(struct jup_log *log, struct jup_append *appends, size_t count, bool urgent,
                   size_t *done);

/*
 * Makes all earlier appends durable. Callers that overlap share one sync. If their extent has been
 * removed or replaced, that counts as a failed sync, with ESTALE.
 */
int jup_log_sync(struct jup_log *log);
uint64_t jup_log_durable_serial(struct jup_log *log);
uint64_t jup_log_last_serial(struct jup_log *log);

/* Has the disk start on what a sync will wait for, so that several logs' disks work at once. */
void jup_log_prepare_sync(struct jup_log *log);

/* Serials that are lost may have been reported, so the next ones are far past the last known. */
static inline uint64_t jup_serial_past_loss(uint64_t serial)
{
    return ((JUP_MIN(serial, INT64_MAX) >> 32) + 2) << 32;
}

/* Whether opening found the end of the log lost, and so skipped the serials that it may have had.
 */
bool jup_log_has_skipped(struct jup_log *log);

/*
 * Looks at the directory again, for extents that have been removed or replaced while the log was
 * open. If the last one has, later records go to a new extent, and this once gives JUP_ECORRUPT.
 */
int jup_log_refresh(struct jup_log *log);

/* Whether the extent is the last, and not yet sealed. */
bool jup_log_is_writing(struct jup_log *log, uint32_t number);

/* Seals the last extent, if it has anything. Like an append, it is for one thread at a time. */
int jup_log_seal(struct jup_log *log);

/*
 * Replaces a sealed extent with one that has only some of its records, at the same addresses. The
 * others, which must lie before offset `end`, then give JUP_EABSENT. Anything but 0 from go_on,
 * which is called now and then, leaves the extent as it was. A kept record that has been given the
 * flag for it becomes hollow.
 */
struct jup_compaction {
    struct jup_extent *extent;
    const jup_records *kept;
    uint32_t end;
    int (*go_on)(void *context);
    void *context;
    uint64_t freed_bytes; /* out */
    bool unreadable;      /* out: it failed as the disk cannot read a record that is to be kept */
};

uint32_t jup_compaction_end(const struct jup_extent *extent, const jup_records *records);
int jup_log_compact(struct jup_log *log, struct jup_compaction *compaction);

/*
 * Makes the repairs that opening could not. Recovery does not look behind a known record, so none
 * may be given as known before this has succeeded.
 */
int jup_log_finish_recovery(struct jup_log *log);

int jup_log_read_header(struct jup_log *log, uint64_t address, struct jup_record *record);
int jup_log_read_body(struct jup_log *log, struct jup_coder *coder, const struct jup_record *record,
                      void *out);

/* A body as it lies in the log, neither expanded nor checked. */
int jup_log_read_stored(struct jup_log *log, const struct jup_record *record, void *out);

/* The extents that may have a serial: the last known to start early enough, and any unknown. */
int jup_log_narrow(struct jup_log *log, uint64_t serial, uint32_t *first, uint32_t *last);
int jup_log_find_serial(struct jup_log *log, uint64_t serial, struct jup_record *record);

/* Gives an extent's records from an address on: by its table if it can, or else by a scan. */
int jup_log_list(struct jup_log *log, uint64_t from, jup_records *records);

struct jup_inspection {
    jup_records records;
    JUP_ARRAY(struct jup_gap) losses; /* where records were, of which there is no trace */
    size_t corrected;                 /* damage that has cost nothing */
    bool table_lost;
    uint32_t end; /* of the records, and of whatever else lies between them */
};

/* Examines all but the bodies, or if quick, only a sound table. Free the result even on failure. */
int jup_log_inspect(struct jup_log *log, struct jup_extent *extent, bool quick,
                    struct jup_inspection *inspection);
void jup_inspection_free(struct jup_inspection *inspection);

struct jup_extent_cache *jup_log_extents(struct jup_log *log);

/* The address at which the next record would go. Extents below it that are absent are missing. */
uint64_t jup_log_end(struct jup_log *log);

static inline bool jup_log_is_unused(struct jup_log *log)
{
    return jup_log_end(log) == jup_address(1, JUP_EXTENT_START);
}

/* Counts bytes that are about to be appended, or gives JUP_EFULL if they would go too far. */
int jup_log_take_room(struct jup_log *log, uint64_t bytes, enum jup_room room);

/* Says how much the index has yet to write. That much of the disk then counts as taken. */
void jup_log_note_index_debt(struct jup_log *log, uint64_t bytes);

/* A ballast is taken only on a disk that has room, and dropped only on one that has none. */
void jup_log_fit_ballast(struct jup_log *log, uint64_t log_bytes);
void jup_log_drop_ballast_if_full(struct jup_log *log);

/* Free space is given less the reserve. */
int jup_log_space(struct jup_log *log, struct jup_io_space *space);

#endif
