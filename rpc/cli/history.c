#include "rpc/cli/history.h"

#include <string.h>

static int add_version(void *context, const struct jup_name *name)
{
    history *versions = context;
    int rc = check_interrupt();

    return rc ? rc : jup_array_push(versions, *name);
}

/* Newest first. If two nodes set a name in the same nanosecond, the winning version comes first. */
static int compare_ages(const void *left, const void *right)
{
    const struct jup_name *a = left, *b = right;

    if (a->time_ns != b->time_ns)
        return JUP_COMPARE(b->time_ns, a->time_ns);
    if ((a->flags ^ b->flags) & JUP_NAME_OUTDATED)
        return a->flags & JUP_NAME_OUTDATED ? 1 : -1;
    return JUP_COMPARE(b->version, a->version);
}

int history_load(struct jup_store *store, const char *text, history *versions)
{
    int rc = jup_name_log(store, text, strlen(text), add_version, versions);

    for (size_t i = 0; i < versions->count; i++)
        versions->items[i].bytes = text;
    jup_array_sort(versions, compare_ages);
    return rc;
}
