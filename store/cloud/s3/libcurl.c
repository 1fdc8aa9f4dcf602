#include "store/cloud/s3/libcurl.h"

#include <dlfcn.h>
#include <pthread.h>

#include "store/base/error.h"

#define LIBRARY "libcurl.so.4"

static pthread_once_t once = PTHREAD_ONCE_INIT;
static struct jup_curl functions;
static struct jup_failure failure;

static void *find(void *library, const char *name)
{
    void *function = dlsym(library, name);

    if (!function)
        jup_failure_keep(&failure, jup_fail(JUP_EINVAL, LIBRARY " is too old: it has no %s", name));
    return function;
}

static void load(void)
{
    void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);

    if (!library) {
        jup_failure_keep(&failure,
                         jup_fail(JUP_EINVAL, "%s; to use a bucket, install libcurl", dlerror()));
        return;
    }
#define FIND(name) functions.name = find(library, "curl_" #name);
    JUP_CURL_FUNCTIONS(FIND)
    if (!failure.code && functions.global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        jup_failure_keep(&failure, jup_fail(JUP_EIO, "cannot start " LIBRARY));
}

int jup_curl_load(const struct jup_curl **curl)
{
    pthread_once(&once, load);
    *curl = &functions;
    return jup_failure_raise(&failure);
}
