#include "store/base/preamble.h"

#include <string.h>

#include "store/base/bytes.h"
#include "store/base/crc.h"
#include "store/base/error.h"

enum {
    MAGIC_SIZE = 8,
    VERSION_AT = 8,
    IDENTITY_AT = 12
};

void jup_preamble_pack(uint8_t bytes[JUP_PREAMBLE_SIZE], const char *magic,
                       const struct jup_identity *identity)
{
    memcpy(bytes, magic, MAGIC_SIZE);
    jup_save(bytes + VERSION_AT, 4, JUP_FORMAT_VERSION);
    memcpy(bytes + IDENTITY_AT, identity, sizeof *identity);
    jup_crc_set(0, bytes, JUP_PREAMBLE_SIZE);
}

int jup_preamble_unpack(const uint8_t bytes[JUP_PREAMBLE_SIZE], const char *magic, const char *path,
                        struct jup_identity *identity, bool *corrected)
{
    uint8_t copy[JUP_PREAMBLE_SIZE];

    memcpy(copy, bytes, sizeof copy);
    enum jup_crc_result verdict = jup_crc_correct(0, copy, sizeof copy);
    unsigned version = (unsigned)jup_load(copy + VERSION_AT, 4);

    if (verdict == JUP_CRC_BAD || memcmp(copy, magic, MAGIC_SIZE) != 0 || version == 0)
        return jup_fail(JUP_ECORRUPT, "%s: the file's header is damaged", path);
    if (version > JUP_FORMAT_VERSION)
        return jup_fail(JUP_EVERSION,
                        "%s: format %u is newer than format %d, which this program reads; "
                        "upgrade Jupiter",
                        path, version, JUP_FORMAT_VERSION);
    memcpy(identity, copy + IDENTITY_AT, sizeof *identity);
    *corrected = verdict == JUP_CRC_CORRECTED;
    return 0;
}

int jup_preamble_check(const uint8_t bytes[JUP_PREAMBLE_SIZE], const char *magic, const char *path,
                       const struct jup_identity *identity)
{
    struct jup_identity found;
    bool corrected;
    int rc = jup_preamble_unpack(bytes, magic, path, &found, &corrected);

    if (!rc && memcmp(&found, identity, sizeof found) != 0)
        return jup_fail(JUP_ECORRUPT, "%s: the file belongs to another store", path);
    return rc;
}
