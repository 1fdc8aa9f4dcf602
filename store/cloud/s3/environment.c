#include "store/cloud/s3/environment.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/base/disk.h"
#include "store/base/error.h"

const char *jup_s3_variable(const char *name)
{
    const char *value = getenv(name);

    return value && *value ? value : NULL;
}

int jup_s3_path_resolve(const char *path, char **absolute)
{
    char *current = NULL;

    if (strncmp(path, "~/", 2) == 0)
        return jup_path_in_home(path + 2, absolute);
    if (*path == '/')
        *absolute = strdup(path);
    else if ((current = getcwd(NULL, 0)))
        *absolute = jup_path_join(current, path);
    else
        return jup_fail_errno(errno, "cannot find %s", path);
    free(current);
    return *absolute ? 0 : jup_fail_memory();
}
