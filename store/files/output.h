/* Writing one real file: its bytes and its metadata. */
#ifndef JUP_FILES_OUTPUT_H
#define JUP_FILES_OUTPUT_H

#include "store/tree/report.h"

/* Writes data to a new, empty file, and leaves holes where whole pages are zeros. */
int jup_output_write(int fd, const void *data, size_t size);

/* As jup_output_write(), but copies a stored file. JUP_EFULL if it could never fit. */
int jup_output_stream(struct jup_store *store, const struct jup_ref *file, int fd,
                      struct jup_report *report);

/*
 * Gives owner, attributes, mode and time to fd, or if that is -1, to the name in the directory
 * parent. It does all that it can, and returns the first failure. A user other than root may be
 * refused a change of owner. That is no failure, but the file loses each set-ID bit whose ID could
 * not be set.
 */
int jup_output_set_metadata(int fd, int parent, const char *name, const struct jup_entry *entry);

#endif
