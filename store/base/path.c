#include "store/base/path.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/base/error.h"

static char *path_concat(const char *first, int first_size, const char *second, const char *third)
{
    char *path;

    if (asprintf(&path, "%.*s%s%s", first_size, first, second, third) >= 0)
        return path;
    jup_error_format(0, "out of memory");
    return NULL;
}

char *jup_path_join(const char *directory, const char *name)
{
    size_t size = name[0] == '/' ? 0 : strlen(directory);

    return path_concat(directory, (int)size, size && directory[size - 1] != '/' ? "/" : "", name);
}

char *jup_path_with_suffix(const char *path, const char *suffix)
{
    return path_concat(path, (int)strlen(path), suffix, "");
}

char *jup_path_parent(const char *path)
{
    size_t size = strlen(path);

    while (size > 1 && path[size - 1] == '/')
        size--;
    while (size > 0 && path[size - 1] != '/')
        size--;
    while (size > 1 && path[size - 1] == '/')
        size--;
    return path_concat(path, (int)size, size ? "" : ".", "");
}

bool jup_path_is_within(const char *path, const char *directory)
{
    size_t size = strlen(directory);

    size -= size && directory[size - 1] == '/';
    return strncmp(path, directory, size) == 0 && path[size] == '/';
}

bool jup_path_leads_out(const char *path, const char *directory)
{
    char *inner = realpath(path, NULL), *outer = realpath(directory, NULL);
    struct stat inner_status, outer_status;
    bool leads_out =
        inner && outer && !stat(inner, &inner_status) && !stat(outer, &outer_status)
            ? !jup_path_is_within(inner, outer) || inner_status.st_dev != outer_status.st_dev
            : !jup_path_is_within(path, directory);

    free(inner);
    free(outer);
    return leads_out;
}

int jup_path_in_home(const char *name, char **path)
{
    const char *home = getenv("HOME");
    struct passwd entry, *found = NULL;
    char strings[16384];

    if ((!home || !*home) && !getpwuid_r(getuid(), &entry, strings, sizeof strings, &found) &&
        found)
        home = found->pw_dir;
    if (!home || !*home)
        return jup_fail(JUP_EINVAL, "HOME is not set, and user %u has no home directory", getuid());
    *path = jup_path_join(home, name + strspn(name, "/"));
    return *path ? 0 : JUP_ENOMEM;
}
