/*
 * A file that can be written in any order, cut and read back, and stored whenever asked.
 *
 * Writes at or past the end of what has been written stream straight into a file writer. Any other
 * write goes to a spool file, and is merged with the last stored version when the draft is next
 * stored. A call that fails loses nothing that an earlier call took. For one thread at a time.
 */
#ifndef JUP_TREE_EDITOR_H
#define JUP_TREE_EDITOR_H

#include <jupiter/file.h>

struct jup_editor;

/* base is NULL for an empty file. spool_directory must outlive the draft. */
int jup_editor_open(struct jup_store *store, const struct jup_ref *base,
                    const char *spool_directory, struct jup_editor **editor);
void jup_editor_close(struct jup_editor *editor);

uint64_t jup_editor_size(const struct jup_editor *editor);

/* On failure, a first part of the data may have been taken. */
int jup_editor_write(struct jup_editor *editor, uint64_t offset, const void *data, size_t size);
int jup_editor_read(struct jup_editor *editor, uint64_t offset, void *data, size_t size,
                    size_t *done);
int jup_editor_truncate(struct jup_editor *editor, uint64_t size);

/* Stores the content as it now is. The draft stays open to more. */
int jup_editor_store(struct jup_editor *editor, struct jup_ref *file);

#endif
