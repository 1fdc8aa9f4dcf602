/*
 * log/ keeps one shard's records in an append-only log: a series of extents, of which only the last
 * is written.
 *
 * Terms:
 * - A record is a header and a body. Its serial is its number in the order of writing.
 * - An extent is one numbered file of the log. The active extent is the one being written.
 * - An address is an extent's number and an offset in that extent.
 * - To seal an extent is to end it with a table of its records' headers, and a seal record.
 * - To roll is to make the next extent and seal the active one.
 * - A sync record says how far the extent was durable when the record was written.
 * - A torn record is one that a crash left partly written. To tidy the active extent is to cut off
 *   or pad over such records.
 * - A header is corrected if it had one wrong byte, which its checksum put right.
 * - A hollow record is a block's header alone. Its body is only in the cloud.
 * - To compact a sealed extent is to replace it with a copy that has only some of its records.
 * - The log ID names the store and the shard that an extent belongs to.
 *
 * Invariants, which the code cites as rules:
 * 1. Serials rise with addresses.
 * 2. An extent gets its first record only after the one before it is sealed and synced. So a crash
 *    can tear only the last extent, and only past its last sync.
 * 3. Each sync is followed by a sync record. What fails to verify before the offset that such a
 *    record vouches for is damage, and is kept. Only what lies past it can be a torn tail.
 * 4. An extent is sealed only after the next one exists. So a sealed last extent shows that one is
 *    missing.
 * 5. Bytes that were cut off are gone from the disk before others take their place.
 * 6. A bad sector may become readable again. An extent is neither cut nor sealed if that could
 *    leave out a record that lies on a bad sector.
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
    bool is_apart; /* outside its store's directory, so a copy of the store may open it too */
    bool is_copy;  /* of another log; it resumes from its last record, so it may have no hole */
    struct jup_notifier notifier;
    /* A record known to have been durable, from which recovery can start; serial 0 if none. */
    struct jup_record known;
    size_t known_rank; /* the records in known's extent up to and including known */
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
    JUP_ROOM_ROOTS,      /* pins, names, and the tree nodes that make data reachable */
    JUP_ROOM_TOMBSTONES, /* of clients and peers */
    JUP_ROOM_OWNER,      /* tombstones of the store's owner, and the store's own notes */
};

/*
 * Opens and locks a log, and recovers from a crash if there was one. JUP_EBUSY if another process
 * has it, and JUP_ECORRUPT if its directory is missing or empty. On failure too, *log must be
 * closed.
 */
int jup_log_open(const struct jup_log_options *options, struct jup_log **log);

/*
 * Syncs the last sync record, and frees the log, which may be NULL. To make appends durable, call
 * jup_log_sync() first.
 */
int jup_log_close(struct jup_log *log);

/*
 * Appends records in order. *done counts those written, which on failure may be some. Blocks get
 * JUP_EFULL if they would go past JUP_ROOM_DATA, or if urgent, past JUP_ROOM_ROOTS. For any other
 * record, call jup_log_take_room() first.
 */
int jup_log_append(struct jup_log *log, struct jup_append *appends, size_t count, bool urgent,
                   size_t *done);

/*
 * Makes all earlier appends durable. Callers that overlap share one sync. If the active extent has
 * been removed or replaced, that counts as a failed sync, with ESTALE.
 */
int jup_log_sync(struct jup_log *log);

/* The serial up to which all records are durable. It takes no lock. */
uint64_t jup_log_durable_serial(struct jup_log *log);

/* The highest serial that the log has used or skipped. */
uint64_t jup_log_last_serial(struct jup_log *log);

/* Starts writing back the unsynced records, so that several logs' disks can work at once. */
void jup_log_prepare_sync(struct jup_log *log);

/*
 * The serial to go on from when records after `serial` may be lost. Callers may have seen the lost
 * serials, so it is far higher, and a multiple of 2^32.
 */
static inline uint64_t jup_serial_past_loss(uint64_t serial)
{
    return ((JUP_MIN(serial, INT64_MAX) >> 32) + 2) << 32;
}

/* Whether opening found the log's end lost, and so skipped the serials that it may have had. */
bool jup_log_has_skipped(struct jup_log *log);

/*
 * Lists the directory again, for extents that have been removed or replaced while the log was open.
 * If the active extent is one, this call gives JUP_ECORRUPT, and later records go to a new extent.
 * If that extent had unsynced records, that also counts as a failed sync.
 */
int jup_log_refresh(struct jup_log *log);

/* Whether this is the active extent. */
bool jup_log_is_writing(struct jup_log *log, uint32_t number);

/* Seals the active extent, unless it is empty. Like an append, it is for one thread at a time. */
int jup_log_seal(struct jup_log *log);

/* The arguments and results of jup_log_compact(). */
struct jup_compaction {
    struct jup_extent *extent;
    const jup_records *kept; /* in order; a record given JUP_RECORD_HOLLOW here loses its body */
    uint32_t end;
    int (*go_on)(void *context); /* called now and then; other than 0 cancels */
    void *context;
    uint64_t freed_bytes; /* out */
    bool unreadable;      /* out: it failed as the disk cannot read a record to be kept */
};

/*
 * The `end` for compacting an extent with these records: the offset of the new table, past every
 * record that the extent has ever had.
 */
uint32_t jup_compaction_end(const struct jup_extent *extent, const jup_records *records);

/*
 * Replaces a sealed extent with one that has only the kept records, at the same addresses. The
 * dropped records, which must lie before offset `end`, then give JUP_EABSENT. If go_on cancels, the
 * extent stays as it was.
 */
int jup_log_compact(struct jup_log *log, struct jup_compaction *compaction);

/*
 * Makes the repairs that opening could not. Recovery does not look before options.known, so no
 * record may be saved for that purpose until this has succeeded.
 */
int jup_log_finish_recovery(struct jup_log *log);

/*
 * Reads the header at an address, or if that is damaged, its copy in a sealed extent's table.
 * JUP_EABSENT if gc has dropped the record, and JUP_ECORRUPT if no copy is sound.
 */
int jup_log_read_header(struct jup_log *log, uint64_t address, struct jup_record *record);

/*
 * Reads and expands a body into out: raw_size bytes. A block is not checked against its score.
 * JUP_EABSENT if the record is hollow or has been dropped.
 */
int jup_log_read_body(struct jup_log *log, struct jup_coder *coder, const struct jup_record *record,
                      void *out);

/* Reads a body as it is stored, neither expanded nor checked: jup_record_body_size() bytes. */
int jup_log_read_stored(struct jup_log *log, const struct jup_record *record, void *out);

/*
 * Gives the range of extents that may have a serial: the last one known to start at or before it,
 * and any that follow whose first serial is unknown.
 */
int jup_log_narrow(struct jup_log *log, uint64_t serial, uint32_t *first, uint32_t *last);

/* Reads the header of the record with this serial. JUP_EABSENT if the log has none. */
int jup_log_find_serial(struct jup_log *log, uint64_t serial, struct jup_record *record);

/*
 * Replaces the contents of records with those of one extent, from an address on. It uses the
 * extent's table if it can, or else a scan. The caller frees records.
 */
int jup_log_list(struct jup_log *log, uint64_t from, jup_records *records);

/* What jup_log_inspect() found in an extent. */
struct jup_inspection {
    jup_records records;
    JUP_ARRAY(struct jup_gap) losses; /* where records were, of which there is no trace */
    size_t corrected;                 /* damage that has cost nothing */
    bool table_lost;
    uint32_t end; /* of the records, and of whatever else lies between them */
};

/*
 * Examines all of an extent but the bodies. If quick, it looks no further than a sound table. Free
 * the result even on failure.
 */
int jup_log_inspect(struct jup_log *log, struct jup_extent *extent, bool quick,
                    struct jup_inspection *inspection);

/* Frees the records and the losses. */
void jup_inspection_free(struct jup_inspection *inspection);

/* The log's extent cache, which lasts until the log is closed. */
struct jup_extent_cache *jup_log_extents(struct jup_log *log);

/* The address at which the next record would go. Extents below it that are absent are missing. */
uint64_t jup_log_end(struct jup_log *log);

/* Whether nothing has ever been appended. */
static inline bool jup_log_is_unused(struct jup_log *log)
{
    return jup_log_end(log) == jup_address(1, JUP_EXTENT_START);
}

/*
 * Counts bytes that are about to be appended. JUP_EFULL if they would go further into the disk's
 * reserve than room allows.
 */
int jup_log_take_room(struct jup_log *log, uint64_t bytes, enum jup_room room);

/* Says how much the index has yet to write. That much of the disk then counts as taken. */
void jup_log_note_index_debt(struct jup_log *log, uint64_t bytes);

/*
 * Sizes the ballast (see room.c) for a log of log_bytes. A small log gets none, and a ballast is
 * made only if the disk has room. A failure is ignored.
 */
void jup_log_fit_ballast(struct jup_log *log, uint64_t log_bytes);

/* Removes the ballast if the disk has no room left even for tombstones. */
void jup_log_drop_ballast_if_full(struct jup_log *log);

/* Measures the log's disk. The free bytes given are those left for data, without the reserve. */
int jup_log_space(struct jup_log *log, struct jup_io_space *space);

#endif
