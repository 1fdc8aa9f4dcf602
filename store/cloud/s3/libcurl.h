/*
 * libcurl, loaded at first use. It needs some thirty other libraries, which would slow the start of
 * every program, bucket or no bucket.
 */
#ifndef JUP_CLOUD_S3_LIBCURL_H
#define JUP_CLOUD_S3_LIBCURL_H

#include <curl/curl.h>

/* clang-format off */
#define JUP_CURL_FUNCTIONS(each)                                                               \
    each(global_init) each(slist_append) each(slist_free_all)                                  \
    each(easy_init) each(easy_reset) each(easy_setopt) each(easy_getinfo) each(easy_strerror)  \
    each(easy_cleanup)                                                                         \
    each(multi_init) each(multi_add_handle) each(multi_perform) each(multi_poll)               \
    each(multi_info_read) each(multi_remove_handle) each(multi_cleanup)
/* clang-format on */

#define JUP_CURL_MEMBER(name) __typeof__(curl_##name) *(name);

struct jup_curl {
    JUP_CURL_FUNCTIONS(JUP_CURL_MEMBER)
};

/*
 * Gives libcurl's functions, for the life of the process. JUP_EINVAL if it is missing or too old.
 */
int jup_curl_load(const struct jup_curl **curl);

#endif
