/*
 * The file reader's internal calls. jup_file_read() and the other public ones are in
 * <jupiter/file.h>.
 *
 * The reader finds the chunks at an offset (cursor.h), and passes them to jup_store_read() in
 * batches. Worker threads read ahead of a sequential caller.
 */
#ifndef JUP_TREE_READER_H
#define JUP_TREE_READER_H

#include "store/tree/node.h"

/*
 * Points *data at the bytes at an offset within the file. They last until the next call. There is
 * at least one byte and at most *size, which is updated. *data is NULL in a hole.
 */
int jup_reader_view(struct jup_file_reader *reader, uint64_t offset, const uint8_t **data,
                    uint64_t *size);

/* Reads a chunk of read->capacity bytes. JUP_ECORRUPT if it is missing or has another size. */
int jup_chunk_read(struct jup_store *store, struct jup_read *read);

#endif
