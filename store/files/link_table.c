#include "store/files/link_table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/base/error.h"
#include "store/tree/entry.h"

struct jup_link_table_entry {
    RB_ENTRY(jup_link_table_entry) link;
    struct jup_score key;
    uint32_t awaited;
    char path[];
};

static int compare_link_table(const struct jup_link_table_entry *a,
                              const struct jup_link_table_entry *b)
{
    return memcmp(&a->key, &b->key, sizeof a->key);
}

RB_GENERATE_INTERNAL(jup_link_table, jup_link_table_entry, link, compare_link_table,
                     __attribute__((unused)) static)

int jup_link_table_add(struct jup_link_table *link_table, int64_t scope,
                       const struct jup_entry *entry, const char *path)
{
    size_t size = strlen(path) + 1;
    struct jup_link_table_entry *first_link = malloc(sizeof *first_link + size);
    int rc = first_link ? jup_link_digest(&scope, sizeof scope, entry, &first_link->key)
                        : jup_fail_memory();

    if (!rc) {
        first_link->awaited = entry->link.count - 1;
        memcpy(first_link->path, path, size);
    }
    if (rc || RB_INSERT(jup_link_table, link_table, first_link))
        free(first_link);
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

int jup_link_table_link(struct jup_link_table *link_table, int64_t scope,
                        const struct jup_entry *entry, int top, int parent, const char *name,
                        bool *linked)
{
    struct jup_link_table_entry wanted;
    int rc = jup_link_digest(&scope, sizeof scope, entry, &wanted.key);
    struct jup_link_table_entry *first_link =
        rc ? NULL : RB_FIND(jup_link_table, link_table, &wanted);

    if (first_link)
        rc = link_from(top, first_link->path, parent, name);
    *linked = first_link && !rc;
    if (*linked && --first_link->awaited == 0)
        free(RB_REMOVE(jup_link_table, link_table, first_link));
    return rc;
}

void jup_link_table_free(struct jup_link_table *link_table)
{
    while (!RB_EMPTY(link_table))
        // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that removal changes the root.
        free(RB_REMOVE(jup_link_table, link_table, RB_ROOT(link_table)));
}
