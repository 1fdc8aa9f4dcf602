#include "store/base/crc.h"

#include <zlib.h>

#include "store/base/bytes.h"

#define POLYNOMIAL 0xedb88320U

uint32_t jup_crc(uint32_t seed, const void *data, size_t size)
{
    return size ? (uint32_t)crc32_z(seed, data, size) : seed;
}

void jup_crc_set(uint32_t seed, uint8_t *data, size_t size)
{
    size -= JUP_CRC_SIZE;
    jup_save(data + size, JUP_CRC_SIZE, jup_crc(seed, data, size));
}

static uint32_t syndrome_of(uint32_t seed, const uint8_t *data, size_t size)
{
    size -= JUP_CRC_SIZE;
    return jup_crc(seed, data, size) ^ (uint32_t)jup_load(data + size, JUP_CRC_SIZE);
}

bool jup_crc_matches(uint32_t seed, const uint8_t *data, size_t size)
{
    return size >= JUP_CRC_SIZE && syndrome_of(seed, data, size) == 0;
}

enum jup_crc_result jup_crc_correct(uint32_t seed, uint8_t *data, size_t size)
{
    uint32_t syndrome = syndrome_of(seed, data, size);

    if (syndrome == 0)
        return JUP_CRC_GOOD;
    for (unsigned shift = 0; shift < 32; shift += 8) {
        if ((syndrome & ~(0xffU << shift)) == 0) {
            jup_crc_set(seed, data, size);
            return JUP_CRC_CORRECTED;
        }
    }
    /* Run backwards, the register shrinks to the wrong bits at the byte where they entered. */
    for (size_t i = size - JUP_CRC_SIZE; i > 0; i--) {
        for (int bit = 0; bit < 8; bit++)
            syndrome = syndrome >> 31 ? (syndrome ^ POLYNOMIAL) << 1 | 1 : syndrome << 1;
        if (syndrome <= 0xff) {
            data[i - 1] ^= (uint8_t)syndrome;
            return JUP_CRC_CORRECTED;
        }
    }
    return JUP_CRC_BAD;
}
