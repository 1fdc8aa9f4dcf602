/* jupiter-tree(5) done the slow and plain way. It shares no code with store/tree. */
#ifndef TEST_SUPPORT_MODEL_H
#define TEST_SUPPORT_MODEL_H

#include <jupiter/dir.h>

#define MODEL_MAGIC_SIZE 24
extern const uint8_t model_magic[MODEL_MAGIC_SIZE];

struct jup_score model_digest(const void *data, size_t size);
size_t model_chunk_length(const uint8_t *data, size_t size);
struct jup_ref model_file(const uint8_t *data, size_t size);

/* The entries are in order, and start with the directory's own. */
struct jup_ref model_directory(const struct jup_entry *entries, size_t count);

#endif
