#include "store/log/codec.h"

#include <string.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "store/base/error.h"

enum {
    SAMPLE_RUNS = 64,
    SAMPLE_RUN_SIZE = 32,
    SAMPLE_SIZE = SAMPLE_RUNS * SAMPLE_RUN_SIZE,
    PROBE_LEVEL = -20,      /* zstd skips ahead this fast, and finds only long repeats */
    SAVING_MIN_SHARE = 128, /* saving under 1/128 of a block is not worth expanding for */
};

void jup_coder_free(struct jup_coder *coder)
{
    ZSTD_freeCCtx(coder->compressor);
    ZSTD_freeDCtx(coder->decompressor);
    jup_buffer_free(&coder->stored);
    *coder = (struct jup_coder){0};
}

/* True if a sample's bytes are about as evenly spread as random ones. */
static bool looks_random(const uint8_t *data, size_t size)
{
    unsigned counts[256] = {0};
    unsigned equal_pairs = 0;

    if (size < (size_t)2 * SAMPLE_SIZE)
        return false;
    for (size_t run = 0; run < SAMPLE_RUNS; run++)
        for (size_t i = 0; i < SAMPLE_RUN_SIZE; i++)
            equal_pairs += counts[data[run * (size / SAMPLE_RUNS) + i]]++;

    unsigned if_random = SAMPLE_SIZE * (SAMPLE_SIZE - 1) / 2 / 256;

    return equal_pairs < if_random + if_random / 12;
}

static int compress_zstd(struct jup_coder *coder, int level, const void *data, size_t size,
                         uint8_t *out, size_t *out_size)
{
    if (!coder->compressor && !(coder->compressor = ZSTD_createCCtx()))
        return jup_fail_memory();
    size_t result = ZSTD_compressCCtx(coder->compressor, out, size, data, size, level);

    *out_size = ZSTD_isError(result) ? 0 : result;
    return ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation ? jup_fail_memory() : 0;
}

static int compress_zlib(int level, const void *data, size_t size, uint8_t *out, size_t *out_size)
{
    uLongf length = size;
    int result = compress2(out, &length, data, size, level ? level : Z_DEFAULT_COMPRESSION);

    *out_size = result == Z_OK ? length : 0;
    return result == Z_MEM_ERROR ? jup_fail_memory() : 0;
}

int jup_coder_compress(struct jup_coder *coder, enum jup_codec codec, int level, const void *data,
                       size_t size, uint8_t *out, size_t *out_size)
{
    int rc = 0;

    *out_size = 0;
    if (codec == JUP_CODEC_NONE || size == 0)
        return 0;
    if (looks_random(data, size)) {
        rc = compress_zstd(coder, PROBE_LEVEL, data, size, out, out_size);
        if (rc || *out_size == 0)
            return rc;
    }
    if (codec == JUP_CODEC_ZSTD)
        rc = compress_zstd(coder, level, data, size, out, out_size);
    else
        rc = compress_zlib(level, data, size, out, out_size);
    if (*out_size >= size - size / SAVING_MIN_SHARE)
        *out_size = 0;
    return rc;
}

int jup_coder_expand(struct jup_coder *coder, enum jup_codec codec, const void *data, size_t size,
                     void *out, size_t out_size)
{
    bool exact = false;

    if (codec == JUP_CODEC_ZSTD) {
        if (!coder->decompressor && !(coder->decompressor = ZSTD_createDCtx()))
            return jup_fail_memory();
        exact = ZSTD_decompressDCtx(coder->decompressor, out, out_size, data, size) == out_size;
    } else if (codec == JUP_CODEC_NONE) {
        if ((exact = size == out_size) && size)
            memcpy(out, data, size);
    } else if (codec == JUP_CODEC_ZLIB) {
        uLongf length = out_size;
        int result = uncompress(out, &length, data, size);

        if (result == Z_MEM_ERROR)
            return jup_fail_memory();
        exact = result == Z_OK && length == out_size;
    }
    return exact ? 0 : jup_fail(JUP_ECORRUPT, "the compressed data is malformed");
}
