/* A test's own directory, and files in it. Every call fails the test if it cannot do its job. */
#ifndef TEST_SUPPORT_SCRATCH_H
#define TEST_SUPPORT_SCRATCH_H

#include "store/base/bytes.h"

/* Makes an empty directory under $TMPDIR the working one, and removes it again. */
void scratch_enter(void);
void scratch_leave(void);

bool file_exists(const char *path);
size_t file_size(const char *path);

/* Free the result with jup_buffer_free(). */
struct jup_buffer file_load(const char *path);
void file_save(const char *path, const void *data, size_t size);

/* Inverts size bytes in place, so doing it twice undoes it. */
void file_flip(const char *path, size_t offset, size_t size);
void file_truncate(const char *path, size_t size);

/* These take a file, or a directory with all that is in it. */
void tree_copy(const char *from, const char *to);
void tree_remove(const char *path);

/* Copies a directory of tests/fixtures to "fixture". */
void fixture_copy(const char *name);

#endif
