/* A name's versions, in memory, to be sorted. Their numbers tell only when they came to a node. */
#ifndef JUP_RPC_CLI_HISTORY_H
#define JUP_RPC_CLI_HISTORY_H

#include "rpc/cli/command.h"

typedef JUP_ARRAY(struct jup_name) history;

/*
 * Loads them newest first. Their bytes are those of text. After JUP_ECORRUPT, it has those that
 * could be read. Free it even on failure.
 */
int history_load(struct jup_store *store, const char *text, history *versions);

#endif
