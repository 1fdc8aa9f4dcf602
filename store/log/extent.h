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
    struct jup_extent_tag tag;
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
    uint64_t synced_serial;  /* the highest that a sync record tells of */
    size_t corrected;        /* headers with a wrong byte */
    uint32_t last_corrected; /* the offset of the last corrected header */
};

/* Packs the header that starts an extent's file. */
void jup_extent_pack_header(const struct jup_extent *extent, const struct jup_log_id *id,
                            uint8_t header[JUP_EXTENT_START]);

/* Creates the file durably, with its header and nothing else. */
int jup_extent_create(struct jup_disk *disk, const char *path, const struct jup_log_id *id,
                      uint32_t number, uint64_t first_serial);

/*
 * Opens an extent, and loads its map if it has one. A lost header is no failure if a map or a
 * record proves that the file is this extent. JUP_ECORRUPT if the file is missing, destroyed or
 * another extent.
 */
int jup_extent_open(struct jup_extent *extent, struct jup_disk *disk, const char *path,
                    enum jup_io_mode mode, const struct jup_log_id *id, uint32_t number);

/* Closes the file, which must have nothing unsynced to lose, and frees the map. */
void jup_extent_drop(struct jup_extent *extent);

/* Reads the log ID from the header of an extent's file. JUP_ECORRUPT if damage hides it. */
int jup_extent_identify(struct jup_disk *disk, const char *path, struct jup_log_id *id);

/* Gives the offset at which the file ends. That is its size, unless the extent is compacted. */
int jup_extent_end(struct jup_extent *extent, uint64_t *end);

/*
 * Reads size bytes at an offset. A bad sector is damage like any other, and gives JUP_ECORRUPT, as
 * does a file that ends first. JUP_EIO is for a disk that fails as a whole, and JUP_EABSENT for an
 * offset that compaction has dropped.
 */
int jup_extent_read(struct jup_extent *extent, void *data, size_t size, uint32_t offset);

/*
 * Reads size bytes at an offset, with zeros in place of bad sectors. JUP_EIO is for a disk that
 * fails as a whole. The caller must know that compaction has kept the range.
 */
int jup_extent_salvage(struct jup_extent *extent, void *data, size_t size, uint32_t offset);

/* Writes size bytes at an offset. The caller syncs. */
int jup_extent_write(struct jup_extent *extent, const void *data, size_t size, uint32_t offset);

/*
 * Reads the record header at an offset. It fails as jup_extent_read() does, and with JUP_ECORRUPT
 * if more than one byte is wrong.
 */
int jup_extent_read_header(struct jup_extent *extent, uint32_t offset, struct jup_record *record);

/*
 * Reads and expands a body into out: raw_size bytes. A block is not checked against its score.
 * JUP_EABSENT if the record is hollow or has been dropped, and JUP_ECORRUPT if it is damaged.
 */
int jup_extent_read_body(struct jup_extent *extent, struct jup_coder *coder,
                         const struct jup_record *record, void *out);

/* Reads every body in full, and sets sound[i] if it is what its header says, or is hollow. */
int jup_extent_verify(struct jup_extent *extent, const struct jup_record *records, size_t count,
                      bool *sound);

/* Writes a bookkeeping record at the offset in its address. */
int jup_extent_write_header(struct jup_extent *extent, const struct jup_record *record);

/* Adds to scan the records and gaps from start to end. After damage it finds the next header. */
int jup_extent_scan(struct jup_extent *extent, uint32_t start, uint32_t end, struct jup_scan *scan);

/* Frees what a scan found, and zeroes it for another. */
void jup_scan_free(struct jup_scan *scan);

/* Corrects on the disk the headers from start to end that have a wrong byte. The caller syncs. */
int jup_extent_correct(struct jup_extent *extent, uint32_t start, uint32_t end);

/* Writes the table and the seal from offset end on. The caller syncs. */
int jup_table_write(struct jup_extent *extent, uint32_t end, const jup_records *records,
                    uint64_t last_serial);

/* Reads the seal. JUP_ECORRUPT if the extent is not sealed, or the seal is damaged. */
int jup_table_read_seal(struct jup_extent *extent, struct jup_record *seal);

/*
 * Replaces the contents of records with the table. JUP_ECORRUPT if the extent is not sealed, or the
 * seal or any row is damaged. The caller frees records, on failure too.
 */
int jup_table_read(struct jup_extent *extent, jup_records *records);

/*
 * Bisects the table for the record with wanted's serial, or its address if the serial is 0.
 * JUP_EABSENT if there is none. JUP_ECORRUPT if the extent is not sealed, or the search meets
 * damage.
 */
int jup_table_find(struct jup_extent *extent, const struct jup_record *wanted,
                   struct jup_record *record);

#endif
