/* Lets the programs link until store/cloud is there. Being weak and last, these yield to it. */
#include "store/base/pending.h"

#include <jupiter/cloud.h>

#include "store/base/error.h"

__attribute__((weak)) bool jup_cloud_key_is_locked(const char *path)
{
    (void)path;
    return false;
}

__attribute__((weak)) int jup_cloud_key_create(const char *path, const char *passphrase)
{
    (void)path, (void)passphrase;
    return jup_fail(JUP_EINVAL, "there is no cloud tier yet");
}

__attribute__((weak)) int jup_cloud_clean(const struct jup_cloud_options *options,
                                          struct jup_cloud_tally *tally)
{
    (void)options, (void)tally;
    return jup_fail(JUP_EINVAL, "there is no cloud tier yet");
}
