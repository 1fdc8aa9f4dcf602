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

/* The CRC of all size bytes, continued from seed. */
uint32_t jup_crc(uint32_t seed, const void *data, size_t size);

/* Sets the last four of size bytes to the CRC of the rest. */
void jup_crc_set(uint32_t seed, uint8_t *data, size_t size);

/* Whether the last four of size bytes are the CRC of the rest. False if size is under four. */
bool jup_crc_matches(uint32_t seed, const uint8_t *data, size_t size);

/*
 * Checks the CRC, and corrects a single wrong byte in place. Garbage passes as corrected size * 255
 * times in 2^32, so this is for short headers that also hold a magic.
 */
enum jup_crc_result jup_crc_correct(uint32_t seed, uint8_t *data, size_t size);

#endif
