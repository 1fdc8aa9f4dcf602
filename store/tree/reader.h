/* The file reader's calls for those who know its workings. */
#ifndef JUP_TREE_READER_H
#define JUP_TREE_READER_H

#include "store/tree/node.h"

/*
 * Shows the bytes at an offset within the file, until the next call: at least one and at most
 * *size, which is updated. *data is NULL in a hole.
 */
int jup_reader_view(struct jup_file_reader *reader, uint64_t offset, const uint8_t **data,
                    uint64_t *size);

/* Reads a chunk that a node says is read->capacity bytes long. */
int jup_chunk_read(struct jup_store *store, struct jup_read *read);

#endif
