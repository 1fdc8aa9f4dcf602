/*
 * Setting names, and forgetting their versions. Each name gets a status of its own, and what has
 * succeeded is durable on return.
 */
#ifndef JUP_ROOTS_HISTORY_H
#define JUP_ROOTS_HISTORY_H

#include <jupiter/name.h>

#include "store/roots/roots.h"

/*
 * As jup_name_set(). It walks the trees, syncs their blocks, appends the versions to the catalog,
 * and syncs again. JUP_EBUSY for a name that is claimed for a holder other than setter.
 */
int jup_roots_set_names(struct jup_roots *roots, struct jup_holder *setter, struct jup_name *names,
                        size_t count);

/* As jup_name_forget(). The current version of a claimed name gives JUP_EBUSY. */
int jup_roots_forget_names(struct jup_roots *roots, struct jup_name *names, size_t count);

#endif
