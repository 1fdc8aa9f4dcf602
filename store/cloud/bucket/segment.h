/*
 * A segment: some of the log's records, in order of serial. jupiter-bucket(5) has the layout.
 *
 *     preamble | body | body | ... | item | item | ... | size of the table
 *
 * Each record is an item of the table. Its ID and references are clear, and its header is
 * encrypted. A data block has its body apart, so that one range request fetches it. Any other body
 * is encrypted with the header, so the tables alone give all names and trees. No item or body
 * depends on its offset, so both can be moved to another segment without the cloud key.
 */
#ifndef JUP_CLOUD_BUCKET_SEGMENT_H
#define JUP_CLOUD_BUCKET_SEGMENT_H

#include "store/crypto/cipher.h"
#include "store/log/codec.h"
#include "store/log/record.h"

#define JUP_SEGMENT_BYTES (16 * JUP_MIB) /* what writers aim at */
#define JUP_SEGMENT_BYTES_MAX (64 * JUP_MIB)
#define JUP_SEGMENT_TRAILER_SIZE 4
#define JUP_ID_SIZE 8

/* An object's name. The generation is that of the superblock for which it was written. */
struct jup_label {
    uint64_t generation, random;
};

static inline bool jup_label_equal(struct jup_label a, struct jup_label b)
{
    return a.generation == b.generation && a.random == b.random;
}

/* What a superblock says of a segment. Its serials are past those of the segment before it. */
struct jup_segment {
    struct jup_label label;
    uint64_t last_serial;
    uint32_t table_offset, table_size;
    struct jup_score table_hash;
};

typedef JUP_ARRAY(struct jup_segment) jup_segments;

/* The size of the segment's object, in bytes. */
static inline uint64_t jup_segment_size(const struct jup_segment *segment)
{
    return (uint64_t)segment->table_offset + segment->table_size + JUP_SEGMENT_TRAILER_SIZE;
}

enum jup_item_flag {
    JUP_ITEM_BLOCK = 1,
    JUP_ITEM_ROOT = 2, /* an update, or a block that is its own pin */
};

/* The part of an item that can be read without the cloud key. */
struct jup_item {
    struct jup_span bytes; /* within the table */
    uint64_t id;
    const uint8_t *references;
    uint32_t body_offset, body_size;
    uint16_t reference_count;
    uint8_t flags;
};

/* A table, parsed. Zero it to start. */
struct jup_manifest {
    struct jup_buffer table;
    JUP_ARRAY(struct jup_item) items;
};

/*
 * Parses manifest->table into items, whose bodies must end at table_offset. JUP_ECORRUPT, without a
 * message, if the table is malformed.
 */
int jup_manifest_parse(struct jup_manifest *manifest, uint32_t table_offset);

/* Frees the table and its items. */
void jup_manifest_free(struct jup_manifest *manifest);

/*
 * Parses a whole segment, and sets the table's offset, size and hash in `segment`. JUP_ECORRUPT,
 * without a message, if the segment is malformed or is of another prefix.
 */
int jup_segment_parse(const struct jup_buffer *bytes, const struct jup_identity *bucket,
                      struct jup_segment *segment, struct jup_manifest *manifest);

/* An item, decrypted. */
struct jup_packed_record {
    struct jup_record record; /* without an address */
    struct jup_nonce nonce;   /* of a body that is apart */
    uint32_t offset, size;    /* of the body: in the segment if it is apart, or else in `inner` */
};

/* A table, decrypted, in the order of the items. Zero it to start. */
struct jup_decrypted_table {
    JUP_ARRAY(struct jup_packed_record) records;
    struct jup_buffer inner;
};

/*
 * Decrypts all items of a table, replacing what contents holds. JUP_ECORRUPT, without a message, if
 * an item is altered or the serials are out of order.
 */
int jup_decrypted_table_open(struct jup_decrypted_table *contents,
                             const struct jup_manifest *manifest, struct jup_cipher *cipher);

/* Decrypts a data block's body into coder->stored. JUP_ECORRUPT comes without a message. */
int jup_packed_record_decrypt(const struct jup_packed_record *object, const uint8_t *body,
                              struct jup_cipher *cipher, struct jup_coder *coder);

/*
 * Decrypts a body if it is apart, and decompresses it to the raw_size bytes at out. They are not
 * checked against the score. JUP_ECORRUPT may come without a message.
 */
int jup_packed_record_expand(const struct jup_packed_record *object, const uint8_t *body,
                             struct jup_cipher *cipher, struct jup_coder *coder, void *out);

/* The first record whose serial is at least `serial`, or NULL. */
const struct jup_packed_record *jup_decrypted_table_seek(const struct jup_decrypted_table *contents,
                                                         uint64_t serial);

/* Frees the decrypted records and bodies. */
void jup_decrypted_table_free(struct jup_decrypted_table *contents);

/* Puts a segment together. Zero it to start, and use it for any number of segments. */
struct jup_packer {
    struct jup_buffer bytes, table, text;
    struct jup_nonce nonce;
    size_t count;
};

/* Starts an empty segment for the prefix with this identity, with a new salt. */
int jup_packer_begin(struct jup_packer *packer, const struct jup_identity *bucket);

/*
 * Encrypts and adds a record. body is as the log stores it. references are the blocks that the
 * record keeps alive.
 */
int jup_packer_add(struct jup_packer *packer, struct jup_cipher *cipher,
                   const struct jup_record *record, const uint8_t *body,
                   const struct jup_score *references, size_t reference_count);

/* Adds another segment's item and body, still encrypted. JUP_ETOOBIG if they do not fit. */
int jup_packer_move(struct jup_packer *packer, const struct jup_item *item, const uint8_t *body);

/* Completes packer->bytes, and sets the table's offset, size and hash in `segment`. */
int jup_packer_end(struct jup_packer *packer, struct jup_segment *segment);

/* Frees the packer's buffers. */
void jup_packer_free(struct jup_packer *packer);

#endif
