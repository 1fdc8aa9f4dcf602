/*
 * Pins. A score has at most one: the newest record about the score decides.
 *
 * A pin is direct once the score has been handed back for its own sake, as by a plain put, and
 * stays so until it is forgotten outright. A pin that is not direct exists only for a version of a
 * name, and may be forgotten along with that version.
 */
#ifndef JUP_ROOTS_PIN_H
#define JUP_ROOTS_PIN_H

#include "store/roots/roots.h"

enum jup_pin_kind {
    JUP_PIN_TREE,    /* direct, unless the setter has just set a name to the score */
    JUP_PIN_VERSION, /* not direct */
    JUP_PIN_BLOCK,   /* direct, for a block whose tree need not be stored */
};

struct jup_pin_request {
    enum jup_pin_kind kind;
    struct jup_holder *setter;        /* not needed for JUP_PIN_BLOCK */
    struct jup_redundancy redundancy; /* zeros to leave it as it is */
};

/* Pins the scores durably. JUP_EABSENT if a block, or a tree that must be whole, is not stored. */
int jup_roots_pin(struct jup_roots *roots, const struct jup_pin_request *request,
                  const struct jup_score *scores, size_t count);

/*
 * Does a jup_blocks_write() that has JUP_WRITE_PIN, and returns once every block is pinned durably.
 * The writer is left holding nothing new.
 */
int jup_roots_write_pinned(struct jup_roots *roots, const struct jup_holder *writer,
                           struct jup_write *writes, size_t count, unsigned flags);

/*
 * Forgets pins durably. If any of the scores is not pinned, it gives JUP_EABSENT and does nothing.
 */
int jup_roots_unpin(struct jup_roots *roots, const struct jup_score *scores, size_t count);

/* Forgets those of the pins that are not direct, as jup_store_unpin_versions() describes. */
int jup_roots_unpin_versions(struct jup_roots *roots, const struct jup_score *scores, size_t count,
                             unsigned flags, bool *dropped);

/* Visits each score that is durably pinned, with no lock held. */
int jup_roots_list_pins(struct jup_roots *roots, jup_pin_fn *each, void *context);

/* Tells whether a score is pinned. If so, the pin is the first of the matches. */
int jup_pin_find(struct jup_shard *catalog, struct jup_matches *matches,
                 const struct jup_score *score, bool *pinned);

/* Gives the redundancy that a score's pin has set, or zeros. */
int jup_pin_redundancy(struct jup_shard *catalog, struct jup_matches *matches,
                       const struct jup_score *score, struct jup_redundancy *redundancy);

/* The flags for a pin that replaces another: direct if either is, and partial if both are. */
uint8_t jup_pin_join(const struct jup_record *pin, uint8_t flags);

/* With write_lock: appends a pin or its tombstone. The record has its type, key, flags and time. */
int jup_pin_add(struct jup_roots *roots, struct jup_shard *catalog, struct jup_matches *matches,
                struct jup_record *record, uint64_t origin);

#endif
