#include "rpc/cli/name_list.h"

#include <string.h>

#include "store/base/bytes.h"

struct loading {
    const char *prefix;
    name_list *names;
};

static int add_name(void *context, const struct jup_name *name)
{
    struct loading *loading = context;
    size_t prefix_size = strlen(loading->prefix);

    if (name->flags & JUP_NAME_REMOVED || name->size < prefix_size ||
        memcmp(name->bytes, loading->prefix, prefix_size) != 0)
        return check_interrupt();
    struct listed_name *listed = malloc(sizeof *listed + name->size);

    if (!listed || jup_array_push(loading->names, listed)) {
        free(listed);
        return jup_fail_memory();
    }
    *listed =
        (struct listed_name){name->score, name->serial, name->version, name->time_ns, name->size};
    memcpy(listed->bytes, name->bytes, name->size);
    return check_interrupt();
}

static int compare_by_name(const void *a, const void *b)
{
    const struct listed_name *x = *(struct listed_name *const *)a,
                             *y = *(struct listed_name *const *)b;

    return jup_bytes_compare(x->bytes, x->size, y->bytes, y->size);
}

static int compare_by_score(const void *a, const void *b)
{
    int order = memcmp(&(*(struct listed_name *const *)a)->score,
                       &(*(struct listed_name *const *)b)->score, JUP_SCORE_SIZE);

    return order ? order : compare_by_name(a, b);
}

int name_list_load(struct jup_store *store, const char *prefix, bool by_score, name_list *names)
{
    int rc = jup_name_list(store, add_name, &(struct loading){prefix, names});

    jup_array_sort(names, by_score ? compare_by_score : compare_by_name);
    return rc;
}

size_t name_list_find(const name_list *names, const struct jup_score *score)
{
    size_t low = 0, high = names->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (memcmp(&names->items[middle]->score, score, JUP_SCORE_SIZE) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void name_list_free(name_list *names)
{
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    jup_array_free(names);
}
