/* Reading one real file: its bytes and its metadata. */
#ifndef JUP_FILES_INPUT_H
#define JUP_FILES_INPUT_H

#include <sys/stat.h>

#include "store/base/bytes.h"
#include "store/tree/report.h"

/*
 * Streams fd into the store from its current offset. A regular file is read only up to the size in
 * status, so one that keeps growing cannot hold things up. *unreadable is set if reading fd failed,
 * and not if the store did.
 */
int jup_input_stream(struct jup_store *store, int fd, const struct stat *status,
                     struct jup_report *report, struct jup_ref *file, bool *unreadable);

/* Reads from the start until data is full or the file ends. */
int jup_input_read(int fd, void *data, size_t size, size_t *done);

/* Warns, and returns true, if the file is no longer as status says. */
bool jup_input_changed(int fd, const struct stat *status, struct jup_report *report,
                       const char *path);

/* An entry with all the metadata that status has. It points to name. */
struct jup_entry jup_input_entry(const char *name, const struct stat *status);

/* Replaces xattrs with the packed attributes of fd, or if fd is -1, of name in parent. */
int jup_input_xattrs(int fd, int parent, const char *name, struct jup_buffer *xattrs);

#endif
