/* The parts of the reply to SCRUB or REINDEX: findings and tallies. The last part is a tally. */
#ifndef JUP_RPC_WIRE_FINDING_H
#define JUP_RPC_WIRE_FINDING_H

#include <jupiter/check.h>

#include "store/base/bytes.h"

/* Packs a part that holds the tally so far. */
void jup_check_tally_pack(const struct jup_check_tally *tally, struct jup_buffer *out);

/* Packs a part that holds one finding. */
void jup_finding_pack(const struct jup_finding *finding, struct jup_buffer *out);

/*
 * Unpacks one part. A tally goes into *tally and to options->progress, and a finding goes to
 * options->report. Returns the callback's result, or 0 if none is called, as for an unknown kind.
 */
int jup_check_part_unpack(struct jup_cursor *cursor, const struct jup_check_options *options,
                          struct jup_check_tally *tally);

#endif
