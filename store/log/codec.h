/* Compressing block bodies. */
#ifndef JUP_LOG_CODEC_H
#define JUP_LOG_CODEC_H

#include "store/base/bytes.h"

enum jup_codec {
    JUP_CODEC_NONE = 0,
    JUP_CODEC_ZLIB = 1,
    JUP_CODEC_ZSTD = 2,
};

/* One thread's working memory, which is costly to set up and so is reused. Zero it to start. */
struct jup_coder {
    struct ZSTD_CCtx_s *compressor;
    struct ZSTD_DCtx_s *decompressor;
    struct jup_buffer stored; /* a body on its way in from the disk */
};

/* Frees the memory, and leaves the coder ready for use. */
void jup_coder_free(struct jup_coder *coder);

/*
 * Compresses into out, which has room for size bytes. *out_size is 0 if the data is better stored
 * as it is. Level 0 is the codec's default.
 */
int jup_coder_compress(struct jup_coder *coder, enum jup_codec codec, int level, const void *data,
                       size_t size, uint8_t *out, size_t *out_size);

/*
 * Decompresses into out. JUP_ECORRUPT unless that gives exactly out_size bytes. It never writes
 * more than out_size.
 */
int jup_coder_expand(struct jup_coder *coder, enum jup_codec codec, const void *data, size_t size,
                     void *out, size_t out_size);

#endif
