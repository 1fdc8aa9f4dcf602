/* Writing one real file: its bytes and its metadata. */
#ifndef JUP_FILES_OUTPUT_H
#define JUP_FILES_OUTPUT_H

#include "store/tree/report.h"

/* Fill a file that is new and empty, and leave holes where whole pages are zeros. */
int jup_output_write(int fd, const void *data, size_t size);
int jup_output_stream(struct jup_store *store, const struct jup_ref *file, int fd,
                      struct jup_report *report);

/*
 * Gives owner, attributes, mode and time to fd, or if that is -1, to the name in the directory
 * parent. It does all that it can, and returns the first failure. Not being allowed to give a file
 * away is none, but the file then loses its set-ID bits.
 */
int jup_output_set_metadata(int fd, int parent, const char *name, const struct jup_entry *entry);

#endif
