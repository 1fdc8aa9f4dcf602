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

/*
 * Loads the names that start with prefix into a zeroed list, in order of name, or of score and then
 * name. After a failure, the list has the names that were read. Free it either way.
 */
int name_list_load(struct jup_store *store, const char *prefix, bool by_score, name_list *names);

/*
 * In a list sorted by score: the index of the first name whose score is not less than this one, or
 * the count if there is none.
 */
size_t name_list_find(const name_list *names, const struct jup_score *score);

/* Frees the names and the array. */
void name_list_free(name_list *names);

#endif
