/* Arrays that grow: any structure with the members items, count and capacity. */
#ifndef JUP_BASE_ARRAY_H
#define JUP_BASE_ARRAY_H

#include <stddef.h>
#include <stdlib.h>

#define JUP_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define JUP_MIN(a, b) ((a) < (b) ? (a) : (b))
#define JUP_MAX(a, b) ((a) > (b) ? (a) : (b))
#define JUP_COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* The structure of the given type that has *pointer as its member. */
#define JUP_CONTAINER(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define JUP_KIB ((size_t)1024)
#define JUP_MIB (1024 * JUP_KIB)
#define JUP_GIB (1024 * JUP_MIB)

#define JUP_ARRAY(type)         \
    struct {                    \
        type *items;            \
        size_t count, capacity; \
    }

/*
 * Makes room for `wanted` items in the array whose pointer is stored at `items`. On JUP_ENOMEM the
 * array is unchanged.
 */
int jup_array_grow(void *items, size_t *capacity, size_t wanted, size_t item_size);

/* Makes room for `wanted` items in all. On JUP_ENOMEM the array is unchanged. */
#define jup_array_reserve(array, wanted)                          \
    jup_array_grow(&(array)->items, &(array)->capacity, (wanted), \
                   sizeof(__typeof__(*(array)->items)))

/* Adds an item at the end. On JUP_ENOMEM the array is unchanged. */
#define jup_array_push(array, item)                 \
    (jup_array_reserve((array), (array)->count + 1) \
         ? JUP_ENOMEM                               \
         : ((array)->items[(array)->count++] = (item), 0))

/* Sorts with qsort(). The array may be empty. */
#define jup_array_sort(array, compare)                                                           \
    ((array)->count > 1                                                                          \
         ? qsort((array)->items, (array)->count, sizeof(__typeof__(*(array)->items)), (compare)) \
         : (void)0)

/* Frees the items, and leaves the array empty and ready for use. */
#define jup_array_free(array) \
    (free((array)->items), (array)->items = NULL, (array)->count = (array)->capacity = 0)

#endif
