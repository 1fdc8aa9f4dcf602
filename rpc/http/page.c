#include "rpc/http/page.h"

#include <assert.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <string.h>

#include "store/base/error.h"

enum {
    BASE64_SIZE = (SHA256_DIGEST_LENGTH + 2) / 3 * 4 + 1
};

static const unsigned char html[] = {
#include "page.inc"
    0};

const char *jup_page_html(void)
{
    return (const char *)html;
}

static bool hash_element(const char *opening, const char *closing, unsigned char text[BASE64_SIZE])
{
    const char *start = strstr(jup_page_html(), opening), *end = strstr(jup_page_html(), closing);
    unsigned char digest[SHA256_DIGEST_LENGTH];

    assert(start && end);
    start += strlen(opening);
    return SHA256((const unsigned char *)start, (size_t)(end - start), digest) &&
           EVP_EncodeBlock(text, digest, sizeof digest) > 0;
}

int jup_page_policy(char policy[JUP_POLICY_SIZE])
{
    unsigned char style[BASE64_SIZE], script[BASE64_SIZE];

    if (!hash_element("<style>", "</style>", style) ||
        !hash_element("<script type=\"module\">", "</script>", script))
        return jup_fail_memory();
    snprintf(policy, JUP_POLICY_SIZE,
             "default-src 'none'; style-src 'sha256-%s'; script-src 'sha256-%s'; "
             "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
             "frame-ancestors 'none'; require-trusted-types-for 'script'",
             style, script);
    return 0;
}
