/*
 * A name's versions in memory, sorted by time. Version numbers tell only the order in which the
 * versions reached a node.
 */
#ifndef JUP_RPC_CLI_HISTORY_H
#define JUP_RPC_CLI_HISTORY_H

#include "rpc/cli/command.h"

typedef JUP_ARRAY(struct jup_name) history;

/*
 * Loads the versions of the name `text` into a zeroed array, newest first. Their `bytes` point at
 * text. After JUP_ECORRUPT, the array has the versions that could be read. Free it even on failure.
 */
int history_load(struct jup_store *store, const char *text, history *versions);

#endif
