/* The file writer's calls for those who know its workings. */
#ifndef JUP_TREE_WRITER_H
#define JUP_TREE_WRITER_H

#include "store/tree/node.h"

/* Lends the writer's own buffer, to spare a copy. Say how much was put there with the second. */
int jup_writer_lend(struct jup_file_writer *writer, uint8_t **room, size_t *size);
void jup_writer_advance(struct jup_file_writer *writer, size_t size);

/* Promises that this many more bytes will come. */
void jup_writer_expect(struct jup_file_writer *writer, uint64_t size);

/*
 * Takes over a child of a stored node of the given level, if the writer stands just where such a
 * child can start. The byte that follows it in its file must be the next to be written.
 */
int jup_writer_adopt(struct jup_file_writer *writer, unsigned level, const struct jup_child *child,
                     bool *adopted);

/* For a caller that cannot keep one of those two promises: the file could get a wrong score. */
void jup_writer_spoil(struct jup_file_writer *writer);

struct jup_store *jup_writer_store(struct jup_file_writer *writer);

#endif
