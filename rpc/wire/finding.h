/* The parts of the reply to a scrub or a reindex: findings, and tallies. The last is a tally. */
#ifndef JUP_RPC_WIRE_FINDING_H
#define JUP_RPC_WIRE_FINDING_H

#include <jupiter/check.h>

#include "store/base/bytes.h"

void jup_tally_pack(const struct jup_check_tally *tally, struct jup_buffer *out);
void jup_finding_pack(const struct jup_finding *finding, struct jup_buffer *out);

/* Hands a part to the callback for it, and returns what that does. It skips one of unknown kind. */
int jup_check_part_unpack(struct jup_cursor *cursor, const struct jup_check_options *options,
                          struct jup_check_tally *tally);

#endif
