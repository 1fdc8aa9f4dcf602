/* Keys as they are typed: a score, an OID, name:N or serial:N, perhaps with a path after it. */
#ifndef JUP_RPC_CLI_SELECTOR_H
#define JUP_RPC_CLI_SELECTOR_H

#include "rpc/cli/command.h"

struct key {
    enum {
        KEY_SCORE,
        KEY_OID,
        KEY_SERIAL,
        KEY_NAME
    } kind;
    struct jup_oid oid; /* its score is set by key_resolve(), for any kind */
    uint64_t serial;
    const char *name; /* until it is resolved, the path may be part of this */
    const char *path;
};

/* The key points into text. */
int key_parse(const char *text, struct key *key);

/*
 * Of the names that name:a/b/c could start with, this takes the longest that is set. It holds the
 * tree, which can then be read even if it is forgotten and the store collected.
 */
int key_resolve(struct jup_store *store, struct key *key);

/* JUP_EINVAL if an OID's type is not that of its block. */
int key_check_type(struct jup_store *store, const struct key *key);

/* Resolves, and follows the path. Free the entry with free(). */
int key_find(struct jup_store *store, struct key *key, struct jup_entry **entry);

/* The same, for the score alone. Without a path, the block is not read. */
int key_find_score(struct jup_store *store, struct key *key, struct jup_score *score);

/* Parses operands as keys, or says why not. Returns an exit status. */
int key_parse_operands(const struct invocation *invocation, size_t first, size_t count,
                       struct key *keys);

#endif
