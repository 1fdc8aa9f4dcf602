/*
 * An editor is a file that can be written in any order, truncated and read back, and stored
 * whenever asked.
 *
 * Writes at or past the end of what has been written stream straight into jup_file_write(). Any
 * other write goes to a temporary file, the spool, and is merged with the last stored version when
 * the file is next stored. A call that fails loses nothing that an earlier call took. For one
 * thread at a time.
 */
#ifndef JUP_TREE_EDITOR_H
#define JUP_TREE_EDITOR_H

#include <jupiter/file.h>

struct jup_editor;

/*
 * Starts to edit base, or an empty file if base is NULL. spool_directory must outlive the editor.
 */
int jup_editor_open(struct jup_store *store, const struct jup_ref *base,
                    const char *spool_directory, struct jup_editor **editor);

/* Frees the editor, and drops the changes that have not been stored. NULL is harmless. */
void jup_editor_close(struct jup_editor *editor);

/* The file's size, with all changes so far. */
uint64_t jup_editor_size(const struct jup_editor *editor);

/* Writes at any offset. On failure, a first part of the data may have been taken. */
int jup_editor_write(struct jup_editor *editor, uint64_t offset, const void *data, size_t size);

/* Reads the content with all changes so far. *done is less than size only at the end. */
int jup_editor_read(struct jup_editor *editor, uint64_t offset, void *data, size_t size,
                    size_t *done);

/* Sets the size. A file that grows is filled with zeros. */
int jup_editor_truncate(struct jup_editor *editor, uint64_t size);

/* Stores the content as it now is, without a sync. The editor stays open for more changes. */
int jup_editor_store(struct jup_editor *editor, struct jup_ref *file);

#endif
