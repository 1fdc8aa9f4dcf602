/*
 * Files of any size, as hash trees of blocks. A file's score depends on its bytes alone.
 * A writer or reader is for one thread at a time, and uses the store's workers by itself.
 */
#ifndef JUPITER_FILE_H
#define JUPITER_FILE_H

#include <jupiter/store.h>

JUP_BEGIN_DECLS

/* A stored file or directory. */
struct jup_ref {
    struct jup_score score;
    uint64_t size; /* a file's bytes, or a directory's entries */
    union {
        uint64_t holes; /* of a file: the bytes in runs of zeros that take no block */
        uint64_t links; /* of a directory: the hard-linked entries anywhere below it */
    };
};

/* Tells what a score stands for: a block that is no node, a file's tree, or a directory. */
int jup_object_stat(struct jup_store *store, const struct jup_score *score, enum jup_type *type,
                    struct jup_ref *ref);

struct jup_file_writer;

/* With store NULL, the writer only computes the score. */
int jup_file_writer_open(struct jup_store *store, struct jup_file_writer **writer);
void jup_file_writer_close(struct jup_file_writer *writer);

/*
 * Append to the file. Blocks are stored in the background, so a failure may be that of earlier
 * bytes. Nothing taken is dropped: jup_file_writer_size() tells how far the call got, and the next
 * call tries the failed blocks again.
 */
int jup_file_write(struct jup_file_writer *writer, const void *data, size_t size);
int jup_file_write_zeros(struct jup_file_writer *writer, uint64_t size);

/*
 * Appends part of a stored file, reading only the blocks near the two ends. If this fails, the
 * writer can only be closed.
 */
int jup_file_write_stored(struct jup_file_writer *writer, const struct jup_ref *file,
                          uint64_t offset, uint64_t size);

uint64_t jup_file_writer_size(const struct jup_file_writer *writer);

/*
 * Stores what is left. After this, even if it fails, the writer can only be finished again or
 * closed. The file is neither durable nor a root until its score is pinned or named.
 */
int jup_file_finish(struct jup_file_writer *writer, struct jup_ref *file);

struct jup_file_reader;

/* file comes from jup_object_stat() or a directory. If its size is untrue, reads fail. */
int jup_file_reader_open(struct jup_store *store, const struct jup_ref *file,
                         struct jup_file_reader **reader);
void jup_file_reader_close(struct jup_file_reader *reader);

/* Reads at any offset, and reads ahead of a sequential caller. *done is short only at the end. */
int jup_file_read(struct jup_file_reader *reader, uint64_t offset, void *data, size_t size,
                  size_t *done);

/* Finds the first hole, or the first data, at or after offset. Gives the size if there is none. */
int jup_file_seek(struct jup_file_reader *reader, uint64_t offset, bool hole, uint64_t *found);

JUP_END_DECLS

#endif
