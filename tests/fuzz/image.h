/* An extent that is put together in memory, with checksums that hold whatever its fields say. */
#ifndef TEST_FUZZ_IMAGE_H
#define TEST_FUZZ_IMAGE_H

#include "fuzz/files.h"
#include "store/log/extent.h"

struct image {
    struct jup_buffer bytes;
    struct jup_extent_tag tag;
};

/* The header of extent 1, and nothing else. */
struct image image_begin(void);

/* Puts the checksums of the extent's own header right. */
void image_seal_start(struct image *image);

/* Sets the record's address to the end of the image, and adds its header there. */
void image_add_header(struct image *image, struct jup_record *record);

/* Saves the image as all that there is of the scratch store, and opens it. */
int image_open(const struct image *image, struct jup_extent *extent);

/* A record's fields but its address and key, as an input has them. */
struct jup_record fields_take(struct jup_cursor *input);
void fields_add(struct jup_buffer *seed, struct jup_record record);

bool records_equal(const struct jup_record *a, const struct jup_record *b);

#endif
