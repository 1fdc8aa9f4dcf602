/* Claims: locks on names. They are kept in memory alone. */
#ifndef JUP_ROOTS_CLAIM_H
#define JUP_ROOTS_CLAIM_H

#include "store/roots/roots.h"

/*
 * Claims a name until `connection` releases it. Meanwhile only holder may set the name. JUP_EBUSY
 * if another connection has it. Updates that were under way are durable when this returns.
 */
int jup_roots_claim(struct jup_roots *roots, const struct jup_holder *holder,
                    const void *connection, const void *bytes, size_t size);

/* Ends a connection's claim on a name, or with bytes NULL, all of its claims. */
void jup_roots_release(struct jup_roots *roots, const void *connection, const void *bytes,
                       size_t size);

/* Whether the name with this key is claimed. If so *setter, unless NULL, is who may set it. */
bool jup_roots_is_claimed(struct jup_roots *roots, struct jup_score key,
                          const struct jup_holder **setter);

#endif
