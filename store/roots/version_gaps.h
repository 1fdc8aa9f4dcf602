/*
 * Stepping from one version of a name to the next, over the gaps that collected versions leave.
 * JUP_EABSENT comes without a message.
 */
#ifndef JUP_ROOTS_VERSION_GAPS_H
#define JUP_ROOTS_VERSION_GAPS_H

#include "store/roots/versions.h"

/*
 * Whether a version number must have been forged. Each number between the floor and the latest has
 * a record or a tombstone, unless that was lost, and the catalog has far too few records for that.
 */
bool jup_versions_are_implausible(const struct jup_versions *history);

/*
 * Lowers *version to the nearest number that has a record, even a damaged one, and finds that
 * record. It tries *version itself first, and stays above the floor.
 */
int jup_versions_step_down(const struct jup_versions *history, uint64_t *version,
                           struct jup_record *record);

/* As jup_versions_step_down(), but raises *version, by at least one and at most to the latest. */
int jup_versions_next(const struct jup_versions *history, uint64_t *version,
                      struct jup_record *record);

#endif
