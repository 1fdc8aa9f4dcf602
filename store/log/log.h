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
#include "store/log/shelf.h"

struct jup_log;

struct jup_log_options {
    struct jup_disk *disk;
    const char *directory;
    struct jup_identity identity;
    size_t extent_bytes;
    bool read_only;
    struct jup_notifier notifier;
    /* A record known to have been durable, from which recovery can start; serial 0 if none. */
    struct jup_record known;
};

struct jup_append {
    struct jup_record record; /* the log sets address, serial and time_ns */
    const void *body;
};

/* Recovers from a crash, if there was one. On failure too, *log must be closed. */
int jup_log_open(const struct jup_log_options *options, struct jup_log **log);
int jup_log_close(struct jup_log *log);

/*
 * Appends in order. *done counts the records written, which on failure may be some. Unless urgent,
 * it is JUP_EFULL to go into the disk's reserve.
 */
int jup_log_append(struct jup_log *log, struct jup_append *appends, size_t count, bool urgent,
                   size_t *done);

/* Makes all earlier appends durable. Callers that overlap share one sync. */
int jup_log_sync(struct jup_log *log);
uint64_t jup_log_durable_serial(struct jup_log *log);

/*
 * Makes the repairs that opening could not. Recovery does not look behind a known record, so none
 * may be given as known before this has succeeded.
 */
int jup_log_finish_recovery(struct jup_log *log);

int jup_log_read_header(struct jup_log *log, uint64_t address, struct jup_record *record);
int jup_log_read_body(struct jup_log *log, struct jup_coder *coder, const struct jup_record *record,
                      void *out);
int jup_log_find_serial(struct jup_log *log, uint64_t serial, struct jup_record *record);

/* Gives an extent's records from an address on: by its table if it can, or else by a scan. */
int jup_log_list(struct jup_log *log, uint64_t from, jup_records *records);

struct jup_inspection {
    jup_records records;
    JUP_ARRAY(struct jup_gap) losses; /* where records were, of which there is no trace */
    size_t mended;                    /* damage that has cost nothing */
    bool table_lost;
};

/* Examines all but the bodies, or if quick, only a sound table. Free the result even on failure. */
int jup_log_inspect(struct jup_log *log, struct jup_extent *extent, bool quick,
                    struct jup_inspection *inspection);
void jup_inspection_free(struct jup_inspection *inspection);

struct jup_shelf *jup_log_shelf(struct jup_log *log);

/* The address at which the next record would go. Extents below it that are absent are missing. */
uint64_t jup_log_end(struct jup_log *log);

/* Free space is given less the reserve. */
int jup_log_space(struct jup_log *log, struct jup_io_space *space);

#endif
