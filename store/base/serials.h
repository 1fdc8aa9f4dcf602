/* A set of serials. It takes two or three bits each where they lie close together. */
#ifndef JUP_BASE_SERIALS_H
#define JUP_BASE_SERIALS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Zero it to start. */
struct jup_serials {
    struct jup_serial_page *pages; /* a hash table */
    size_t count, capacity;
};

/* Whether the serial is in the set. */
bool jup_serials_has(const struct jup_serials *set, uint64_t serial);

/* Adds a serial. On JUP_ENOMEM the set is unchanged. */
int jup_serials_add(struct jup_serials *set, uint64_t serial);

/* Adds every serial in more. On JUP_ENOMEM some may have been added. */
int jup_serials_add_all(struct jup_serials *set, const struct jup_serials *more);

/* Frees the memory, and leaves the set empty and ready for use. */
void jup_serials_free(struct jup_serials *set);

#endif
