#include "store/files/link_table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/base/error.h"
#include "store/tree/entry.h"

struct jup_twin {
    RB_ENTRY(jup_twin) link;
    struct jup_score key;
    uint32_t awaited;
    char path[];
};

static int compare_twins(const struct jup_twin *a, const struct jup_twin *b)
{
    return memcmp(&a->key, &b->key, sizeof a->key);
}

RB_GENERATE_INTERNAL(jup_twins, jup_twin, link, compare_twins, __attribute__((unused)) static)

int jup_twins_add(struct jup_twins *twins, int64_t scope, const struct jup_entry *entry,
                  const char *path)
{
    size_t size = strlen(path) + 1;
    struct jup_twin *twin = malloc(sizeof *twin + size);
    int rc = twin ? jup_link_key(&scope, sizeof scope, entry, &twin->key) : jup_fail_memory();

    if (!rc) {
        twin->awaited = entry->link.count - 1;
        memcpy(twin->path, path, size);
    }
    if (rc || RB_INSERT(jup_twins, twins, twin))
        free(twin);
    return rc;
}

/* Goes a name at a time: the path may be long, and must not lead through a symbolic link. */
static int link_from(int top, char *path, int parent, const char *name)
{
    int directory = top, errnum = 0;

    for (char *slash; !errnum && (slash = strchr(path, '/')); path = slash + 1) {
        *slash = '\0';
        int inner = openat(directory, path, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);

        errnum = inner < 0 ? errno : 0;
        *slash = '/';
        if (directory != top)
            close(directory);
        directory = inner;
    }
    if (!errnum && linkat(directory, path, parent, name, 0) != 0)
        errnum = errno;
    if (directory != top && directory >= 0)
        close(directory);
    return errnum ? jup_fail_errno(errnum, "cannot make a hard link") : 0;
}

int jup_twins_link(struct jup_twins *twins, int64_t scope, const struct jup_entry *entry, int top,
                   int parent, const char *name, bool *linked)
{
    struct jup_twin wanted;
    int rc = jup_link_key(&scope, sizeof scope, entry, &wanted.key);
    struct jup_twin *twin = rc ? NULL : RB_FIND(jup_twins, twins, &wanted);

    if (twin)
        rc = link_from(top, twin->path, parent, name);
    *linked = twin && !rc;
    if (*linked && --twin->awaited == 0)
        free(RB_REMOVE(jup_twins, twins, twin));
    return rc;
}

void jup_twins_free(struct jup_twins *twins)
{
    while (!RB_EMPTY(twins))
        // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that removal changes the root.
        free(RB_REMOVE(jup_twins, twins, RB_ROOT(twins)));
}
