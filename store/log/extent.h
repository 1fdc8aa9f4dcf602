/*
 * One file of the log:
 *
 *     header | record | record | ... | table | seal
 *
 * The table and the seal come when the extent is full, and then the file never changes again,
 * though a compacted one may take its place: see map.h. Records stand in serial order, and the
 * table repeats their headers in that order.
 */
#ifndef JUP_LOG_EXTENT_H
#define JUP_LOG_EXTENT_H

#include "store/base/disk.h"
#include "store/base/preamble.h"
#include "store/log/codec.h"
#include "store/log/map.h"

#define JUP_EXTENT_START 64 /* where the first record goes */
#define JUP_EXTENT_SIZE_MIN (512 * JUP_KIB)
#define JUP_EXTENT_SIZE_MAX JUP_GIB
#define JUP_EXTENT_RECORDS_MAX ((size_t)1 << 17) /* bounds a table, and so memory */

/* The log that an extent is part of. */
struct jup_log_id {
    struct jup_identity store;
    uint32_t shard; /* 0 for the one that a store starts with, or else random */
};

struct jup_extent {
    struct jup_fd fd;
    jup_map map;
    struct jup_stamp stamp;
    uint64_t first_serial; /* no record here has a lower one; 0 if the header is lost */
    bool header_damaged;
    _Atomic uint32_t unreadable_end; /* of the furthest read that has met a bad sector */
};

/* A stretch of an extent that holds no readable record. */
struct jup_gap {
    uint32_t start, end;
};

/* What a scan found. Zero it to start. */
struct jup_scan {
    jup_records records; /* without the bookkeeping ones */
    JUP_ARRAY(struct jup_gap) gaps;
    uint32_t synced_end;     /* the furthest that a sync record vouches for */
    uint32_t end;            /* of the last record of any type */
    uint32_t last_sync_end;  /* of the last sync record */
    uint64_t last_serial;    /* the highest that any record tells of */
    uint64_t synced_serial;  /* and that a sync record does */
    size_t corrected;        /* headers with a wrong byte */
    uint32_t last_corrected; /* the offset of the last of those */
};

void jup_extent_pack_header(const struct jup_extent *extent, const struct jup_log_id *id,
                            uint8_t header[JUP_EXTENT_START]);

/* Creates the file durably, with its header and nothing else. */
int jup_extent_create(struct jup_disk *disk, const char *path, const struct jup_log_id *id,
                      uint32_t number, uint64_t first_serial);

/* Works without the header too, if a record proves that the file is this extent. */
int jup_extent_open(struct jup_extent *extent, struct jup_disk *disk, const char *path,
                    enum jup_io_mode mode, const struct jup_log_id *id, uint32_t number);

/* For a file that has nothing unsynced to lose. */
void jup_extent_drop(struct jup_extent *extent);

/* Tells whose a file says that it is. */
int jup_extent_identify(struct jup_disk *disk, const char *path, struct jup_log_id *id);

/* The offset at which the file ends. */
int jup_extent_end(struct jup_extent *extent, uint64_t *end);

/*
 * A bad sector is damage like any other. The first of these gives JUP_ECORRUPT for one, and the
 * second gives zeros in its place. JUP_EIO is left for a disk that fails as a whole, and
 * JUP_EABSENT is for an offset that compaction has dropped.
 */
int jup_extent_read(struct jup_extent *extent, void *data, size_t size, uint32_t offset);
int jup_extent_salvage(struct jup_extent *extent, void *data, size_t size, uint32_t offset);

int jup_extent_write(struct jup_extent *extent, const void *data, size_t size, uint32_t offset);

int jup_extent_read_header(struct jup_extent *extent, uint32_t offset, struct jup_record *record);

/* Reads and expands a body into out: raw_size bytes. A block is not yet checked against its score.
 */
int jup_extent_read_body(struct jup_extent *extent, struct jup_coder *coder,
                         const struct jup_record *record, void *out);

/* Reads every body in full, and sets sound[i] if it is what its header says, or is hollow. */
int jup_extent_verify(struct jup_extent *extent, const struct jup_record *records, size_t count,
                      bool *sound);

/* Writes a bookkeeping record at the offset in its address. */
int jup_extent_write_header(struct jup_extent *extent, const struct jup_record *record);

/* Walks the headers from start to end, and finds its footing again after any damage. */
int jup_extent_scan(struct jup_extent *extent, uint32_t start, uint32_t end, struct jup_scan *scan);
void jup_scan_free(struct jup_scan *scan);

/* Corrects on the disk the headers from start to end that have a wrong byte. The caller syncs. */
int jup_extent_correct(struct jup_extent *extent, uint32_t start, uint32_t end);

/* Writes the table and the seal from offset end on. The caller syncs. */
int jup_table_write(struct jup_extent *extent, uint32_t end, const jup_records *records,
                    uint64_t last_serial);

/* These are JUP_ECORRUPT if the extent is not sealed, or if what they need is damaged. */
int jup_table_read_seal(struct jup_extent *extent, struct jup_record *seal);
int jup_table_read(struct jup_extent *extent, jup_records *records);

/* Bisects for the record with wanted's serial, or its address if the serial is 0. */
int jup_table_find(struct jup_extent *extent, const struct jup_record *wanted,
                   struct jup_record *record);

#endif
