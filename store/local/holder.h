/*
 * The calls of the block interface that depend on who makes them. The local backend makes these
 * with the handle's own holder (blocks/hold.h). A server makes them for its clients, each of which
 * has a holder of its own.
 */
#ifndef JUP_LOCAL_HOLDER_H
#define JUP_LOCAL_HOLDER_H

#include "store/api/backend.h"
#include "store/blocks/hold.h"

/* As jup_store_write(). */
int jup_local_write_for(struct jup_store *store, struct jup_holder *holder,
                        struct jup_write *writes, size_t count, unsigned flags);

/* As jup_store_has(). */
int jup_local_has_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count, bool *present);

/* As jup_store_let_go(). */
void jup_local_let_go_for(struct jup_store *store, struct jup_holder *holder, unsigned flags);

/* As jup_store_pin_copies(). */
int jup_local_pin_for(struct jup_store *store, struct jup_holder *holder,
                      const struct jup_score *scores, size_t count,
                      struct jup_redundancy redundancy);

/* As jup_store_pin_version(). */
int jup_local_pin_version_for(struct jup_store *store, struct jup_holder *holder,
                              const struct jup_score *score, struct jup_redundancy redundancy);

/* As jup_name_set(). */
int jup_local_name_set_for(struct jup_store *store, struct jup_holder *holder,
                           struct jup_name *names, size_t count);

/* As jup_name_claim(). The claim ends when `connection` releases it. */
int jup_local_claim_for(struct jup_store *store, const struct jup_holder *holder,
                        const void *connection, const void *bytes, size_t size);

/*
 * As jup_store_trust(). Unless is_believed, JUP_TRUST_MISSING counts only as a possible loss, and
 * so does not make the store unhealthy.
 */
int jup_local_trust_for(struct jup_store *store, struct jup_holder *holder, bool is_believed,
                        unsigned flags, struct jup_trust_info *info);

#endif
