/*
 * Selectors, which the manual calls KEY: a score, an OID, name:N or serial:N, perhaps with a path
 * after it.
 */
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
    const char *name; /* may include the path, which selector_resolve() finds */
    const char *path;
};

/* Parses text, into which the selector then points. JUP_EINVAL if it is malformed. */
int selector_parse(const char *text, struct selector *selector);

/*
 * Finds the score of the selector's root. Of the names that name:a/b/c could start with, it takes
 * the longest that is set, and the rest is the path. It holds the tree, which can then be read even
 * if it is forgotten and the store collected. JUP_EABSENT for an unknown name or serial.
 */
int selector_resolve(struct jup_store *store, struct selector *selector);

/* JUP_EINVAL if the selector is an OID whose type is not that of its block. */
int selector_check_type(struct jup_store *store, const struct selector *selector);

/* Resolves the selector, and follows its path. Free the entry with free(). */
int selector_find(struct jup_store *store, struct selector *selector, struct jup_entry **entry);

/*
 * As selector_find(), for the score alone. Without a path, the block is read only to check an OID's
 * type. JUP_EINVAL if the path leads to neither a file nor a directory.
 */
int selector_find_score(struct jup_store *store, struct selector *selector,
                        struct jup_score *score);

/* Parses count operands from first on as selectors, or prints why not. Returns an exit status. */
int selector_parse_operands(const struct invocation *invocation, size_t first, size_t count,
                            struct selector *selectors);

#endif
