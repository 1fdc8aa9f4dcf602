/* Keys as they are typed: a score, an OID, name:N or serial:N, perhaps with a path after it. */
#ifndef JUP_RPC_CLI_SELECTOR_H
#define JUP_RPC_CLI_SELECTOR_H

#include "rpc/cli/command.h"

struct selector {
    enum {
        SELECTOR_SCORE,
        SELECTOR_OID,
        SELECTOR_SERIAL,
        SELECTOR_NAME
    } kind;
    struct jup_oid oid; /* its score is set by selector_resolve(), for any kind */
    uint64_t serial;
    const char *name; /* until it is resolved, the path may be part of this */
    const char *path;
};

/* The key points into text. */
int selector_parse(const char *text, struct selector *selector);

/*
 * Of the names that name:a/b/c could start with, this takes the longest that is set. It holds the
 * tree, which can then be read even if it is forgotten and the store collected.
 */
int selector_resolve(struct jup_store *store, struct selector *selector);

/* JUP_EINVAL if an OID's type is not that of its block. */
int selector_check_type(struct jup_store *store, const struct selector *selector);

/* Resolves, and follows the path. Free the entry with free(). */
int selector_find(struct jup_store *store, struct selector *selector, struct jup_entry **entry);

/* The same, for the score alone. Without a path, the block is not read. */
int selector_find_score(struct jup_store *store, struct selector *selector,
                        struct jup_score *score);

/* Parses operands as keys, or says why not. Returns an exit status. */
int selector_parse_operands(const struct invocation *invocation, size_t first, size_t count,
                            struct selector *selectors);

#endif
