#include "store/base/array.h"

#include <string.h>

#include "store/base/error.h"

int jup_array_grow(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
    void *memory;

    if (wanted <= *capacity)
        return 0;
    wanted = JUP_MAX(wanted, *capacity + *capacity / 2 + 4);
    memcpy(&memory, items, sizeof memory);
    memory = reallocarray(memory, wanted, item_size);
    if (!memory)
        return jup_fail_memory();
    memcpy(items, &memory, sizeof memory);
    *capacity = wanted;
    return 0;
}
