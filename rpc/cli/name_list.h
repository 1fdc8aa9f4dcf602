/* The names that are set, in memory, to be sorted. The store keeps them in order of hash. */
#ifndef JUP_RPC_CLI_NAME_LIST_H
#define JUP_RPC_CLI_NAME_LIST_H

#include "rpc/cli/command.h"

struct listed_name {
    struct jup_score score;
    uint64_t serial, version;
    int64_t time_ns;
    size_t size;
    char bytes[];
};

typedef JUP_ARRAY(struct listed_name *) name_list;

/* Loads those that start with prefix, in order of name, or of score and then name. */
int name_list_load(struct jup_store *store, const char *prefix, bool by_score, name_list *names);

/* In a catalog by score: the place of the first name that points at the score or a later one. */
size_t name_list_find(const name_list *names, const struct jup_score *score);
void name_list_free(name_list *names);

#endif
