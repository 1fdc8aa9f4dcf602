/* CRC-32 over a run of bytes whose last four hold the checksum of the rest. */
#ifndef JUP_BASE_CRC_H
#define JUP_BASE_CRC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define JUP_CRC_SIZE 4

enum jup_crc_result {
    JUP_CRC_BAD,
    JUP_CRC_GOOD,
    JUP_CRC_CORRECTED,
};

uint32_t jup_crc(uint32_t seed, const void *data, size_t size);
void jup_crc_set(uint32_t seed, uint8_t *data, size_t size);
bool jup_crc_matches(uint32_t seed, const uint8_t *data, size_t size);

/*
 * Checks, and puts right a single wrong byte. Garbage passes as mended size * 255 times in 2^32,
 * so this is for short headers that also hold a magic.
 */
enum jup_crc_result jup_crc_correct(uint32_t seed, uint8_t *data, size_t size);

#endif
