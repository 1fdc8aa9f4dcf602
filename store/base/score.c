#include <jupiter/score.h>

#include <string.h>

#include "store/base/bytes.h"
#include "store/base/error.h"

enum {
    OID_VERSION = 1,
    OID_PREFIX_SIZE = 3,
    OID_SIZE = OID_PREFIX_SIZE + JUP_SCORE_SIZE
};

bool jup_score_equal(const struct jup_score *a, const struct jup_score *b)
{
    return memcmp(a->bytes, b->bytes, JUP_SCORE_SIZE) == 0;
}

bool jup_score_is_zero(const struct jup_score *score)
{
    return jup_bytes_leading_zeros(score->bytes, JUP_SCORE_SIZE) == JUP_SCORE_SIZE;
}

static char *hex_format(const uint8_t *bytes, size_t size, char *text)
{
    static const char digits[] = "0123456789abcdef";

    for (size_t i = 0; i < size; i++) {
        text[2 * i] = digits[bytes[i] >> 4];
        text[2 * i + 1] = digits[bytes[i] & 15];
    }
    text[2 * size] = '\0';
    return text;
}

static int digit_value(char digit)
{
    return digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10;
}

static bool hex_parse(const char *text, uint8_t *bytes, size_t size)
{
    if (strspn(text, "0123456789abcdefABCDEF") != 2 * size || text[2 * size])
        return false;
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(digit_value(text[2 * i]) << 4 | digit_value(text[2 * i + 1]));
    return true;
}

char *jup_score_format(const struct jup_score *score, char text[JUP_SCORE_TEXT_SIZE])
{
    return hex_format(score->bytes, JUP_SCORE_SIZE, text);
}

int jup_score_parse(const char *text, struct jup_score *score)
{
    if (!hex_parse(text, score->bytes, JUP_SCORE_SIZE))
        return jup_fail(JUP_EINVAL, "'%.100s' is not a score: a score is 64 hex digits", text);
    return 0;
}

char *jup_oid_format(const struct jup_oid *oid, char text[JUP_OID_TEXT_SIZE])
{
    uint8_t bytes[OID_SIZE] = {OID_VERSION, 0, (uint8_t)oid->type};

    memcpy(bytes + OID_PREFIX_SIZE, oid->score.bytes, JUP_SCORE_SIZE);
    return hex_format(bytes, sizeof bytes, text);
}

int jup_oid_parse(const char *text, struct jup_oid *oid)
{
    uint8_t bytes[OID_SIZE];

    if (!hex_parse(text, bytes, sizeof bytes))
        return jup_fail(JUP_EINVAL, "'%.100s' is not an OID: an OID is 70 hex digits", text);
    if (bytes[0] != OID_VERSION || bytes[1] != 0 || bytes[2] > JUP_TYPE_DIRECTORY)
        return jup_fail(JUP_EINVAL, "OID %s has an unknown version or type", text);
    oid->type = bytes[2];
    memcpy(oid->score.bytes, bytes + OID_PREFIX_SIZE, JUP_SCORE_SIZE);
    return 0;
}
