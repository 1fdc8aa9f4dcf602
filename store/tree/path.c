#include "store/tree/path.h"

#include <string.h>

int jup_path_set(struct jup_buffer *path, size_t size, const char *name)
{
    path->size = size;
    if (size && *name && path->data[size - 1] != '/')
        jup_buffer_add(path, "/", 1);
    jup_buffer_add(path, name, strlen(name) + 1);
    if (!path->failed)
        path->size--;
    return jup_buffer_status(path);
}

static int rank(char byte)
{
    if (byte == '/')
        return 1;
    return byte ? (unsigned char)byte + 1 : 0;
}

int jup_path_compare(const char *a, const char *b)
{
    while (*a && *a == *b) {
        a++;
        b++;
    }
    return rank(*a) - rank(*b);
}
