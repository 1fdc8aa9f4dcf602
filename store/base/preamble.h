/* The 32 bytes that start every file of a store, laid out alike in every format version. */
#ifndef JUP_BASE_PREAMBLE_H
#define JUP_BASE_PREAMBLE_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define JUP_FORMAT_VERSION 1
#define JUP_PREAMBLE_SIZE 32

/* Random, and fixed when the store is created. */
struct jup_identity {
    uint8_t bytes[16];
};

static inline bool jup_identity_equal(const struct jup_identity *a, const struct jup_identity *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* Packs a preamble of the current format version. magic is eight characters. */
void jup_preamble_pack(uint8_t bytes[JUP_PREAMBLE_SIZE], const char *magic,
                       const struct jup_identity *identity);

/*
 * Checks a preamble and gives its store's identity. *corrected tells whether one byte was wrong.
 * JUP_ECORRUPT for worse damage or another magic, and JUP_EVERSION for a newer format. path is only
 * for the message.
 */
int jup_preamble_unpack(const uint8_t bytes[JUP_PREAMBLE_SIZE], const char *magic, const char *path,
                        struct jup_identity *identity, bool *corrected);

/* Fails as jup_preamble_unpack() does, and with JUP_ECORRUPT for a file of another store. */
int jup_preamble_check(const uint8_t bytes[JUP_PREAMBLE_SIZE], const char *magic, const char *path,
                       const struct jup_identity *identity);

#endif
