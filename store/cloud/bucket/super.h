/*
 * A superblock: the state of a prefix. It is signed but not encrypted, so that a cleaner can read
 * it. It vouches for each segment's table, and a table vouches for each body.
 */
#ifndef JUP_CLOUD_BUCKET_SUPER_H
#define JUP_CLOUD_BUCKET_SUPER_H

#include "store/cloud/bucket/segment.h"

#define JUP_SUPER_BYTES_MAX JUP_GIB

/* The bytes up to the end of the token. They differ between any two superblocks. */
#define JUP_SUPER_START_SIZE (JUP_PREAMBLE_SIZE + 40)

/* The object that lists the IDs of the roots that stood at a serial. All later roots stand too. */
struct jup_root_list {
    struct jup_label label; /* zeros if there is none */
    uint64_t serial;
    struct jup_score hash;
};

/* Zero it to start. */
struct jup_super {
    struct jup_identity bucket; /* random, for the prefix */
    struct jup_identity writer; /* the store's */
    uint64_t key_check;
    uint64_t generation;       /* from 1 */
    uint64_t token;            /* lets the writer recognize its own upload after a timeout */
    uint64_t serial;           /* the log has been uploaded up to here */
    uint64_t tombstone_serial; /* of the last tombstone uploaded */
    struct jup_root_list roots;
    jup_segments segments;
    struct jup_buffer bytes; /* all of the above, packed */
};

/* Packs and signs the fields into super->bytes. JUP_EFULL if there are too many segments. */
int jup_super_pack(struct jup_super *super, const struct jup_secrets *secrets);

/*
 * Sets the fields from super->bytes. It checks the CRC, but not the signature. `what` is for
 * messages.
 */
int jup_super_unpack(struct jup_super *super, const char *what);

/* Whether the bytes do not even start as a superblock of this generation, of any prefix, would. */
bool jup_super_is_junk(const struct jup_buffer *bytes, uint64_t generation);

/*
 * Checks an unpacked superblock. JUP_EDENIED for the wrong cloud key, and JUP_ECORRUPT for a wrong
 * signature.
 */
int jup_super_verify(const struct jup_super *super, const struct jup_secrets *secrets,
                     const char *what);

/* Copies all but super->bytes. Free the copy even on failure. */
int jup_super_copy(const struct jup_super *super, struct jup_super *copy);

/* Frees the list of segments and the packed bytes. */
void jup_super_free(struct jup_super *super);

/* The total size of the segments' objects, in bytes. */
uint64_t jup_segments_size(const jup_segments *segments);

/* The place of the segment that would have a serial, or else the count. */
size_t jup_segments_seek(const jup_segments *segments, uint64_t serial);

/* Replaces `count` segments, from the place `first`, with `others`. A failure changes nothing. */
int jup_segments_splice(jup_segments *segments, size_t first, size_t count,
                        const struct jup_segment *others, size_t other_count);

#endif
