/* Files for the targets whose parsers read from a disk. */
#ifndef TEST_FUZZ_FILES_H
#define TEST_FUZZ_FILES_H

#include "fuzz/fuzz.h"
#include "store/base/disk.h"
#include "store/base/preamble.h"

extern const struct jup_identity the_identity;

/* The real disk, but it skips syncs. */
struct jup_disk *quick_disk(void);

/* A path in this process's own directory under $TMPDIR. */
#define SCRATCH(name) scratch_path((name), (char[SCRATCH_PATH_SIZE]){0})
#define SCRATCH_PATH_SIZE 512
char *scratch_path(const char *name, char path[SCRATCH_PATH_SIZE]);
void scratch_clear(void);

/* Opens the local store that is the scratch directory, and creates it if that is empty. */
int scratch_open_store(struct jup_store **store);

struct jup_buffer file_load(const char *path);
void file_save(const char *path, const struct jup_buffer *bytes);

#endif
