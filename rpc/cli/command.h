/* The commands of jupiter(1), and what each is given. */
#ifndef JUP_RPC_CLI_COMMAND_H
#define JUP_RPC_CLI_COMMAND_H

#include <jupiter/name.h>
#include <jupiter/tree.h>

#include "rpc/program/program.h"
#include "store/base/array.h"

enum option_bit {
    OPTION_JSON = 1 << 0,
    OPTION_NAME = 1 << 1,
    OPTION_EXCLUDE = 1 << 2,
    OPTION_ONE_FILE_SYSTEM = 1 << 3,
    OPTION_REREAD = 1 << 4,
    OPTION_FORCE = 1 << 5,
    OPTION_LONG = 1 << 6,
    OPTION_RECURSIVE = 1 << 7,
    OPTION_EXPECT = 1 << 8,
    OPTION_TO = 1 << 9,
    OPTION_QUICK = 1 << 10,
    OPTION_ACCEPT_LOSS = 1 << 11,
    OPTION_SHARDS = 1 << 12,
    OPTION_SHARD_SIZE = 1 << 13,
    OPTION_KEEP_LAST = 1 << 14,
    OPTION_PINS = 1 << 15,
    OPTION_DRY_RUN = 1 << 16,
    OPTION_ALL = 1 << 17,
    OPTION_COPIES = 1 << 18,
    OPTION_WAIT = 1 << 19,
    OPTION_NODE = 1 << 20,
    OPTION_ENDPOINT = 1 << 21,
    OPTION_KEY = 1 << 22,
    OPTION_PASSPHRASE = 1 << 23,
    OPTION_LOCAL_LIMIT = 1 << 24,
    OPTION_FOLLOW = 1 << 25,
};

struct invocation {
    const struct command *command;
    const char *location, *config;
    unsigned options; /* the ones given */
    const char *name, *expect, *to, *shards, *shard_size, *keep_last, *copies;
    const char *endpoint, *key_path, *local_limit;
    JUP_ARRAY(const char *) excludes;
    char **operands;
    size_t operand_count;
    struct jup_store *store; /* once it is open; main() closes it */
};

/* Returns the exit status, or an error code whose message is still to be said. */
typedef int command_fn(struct invocation *invocation);

struct command {
    const char *name; /* one or two words */
    const char *synopsis;
    const char *summary;
    const char *details; /* options and an example */
    command_fn *run;     /* NULL for one that is another program */
    const char *program;
    unsigned options;
    size_t operands_min, operands_max;
};

/* The last has no name. */
extern const struct command commands[];

command_fn run_put, run_score, run_get, run_block_put, run_block_get, run_stats, run_ls, run_diff;
command_fn run_name_set, run_name_rm, run_name_list, run_name_log, run_resolve;
command_fn run_check, run_reindex, run_forget, run_gc;
command_fn run_init, run_shard_add, run_shard_list, run_shard_replace;
command_fn run_key, run_peer_add, run_peer_rm, run_peer_list;
command_fn run_cloud_init, run_cloud_restore, run_cloud_sync, run_cloud_limit, run_cloud_clean,
    run_cloud_status;

/* Sorts out the command line. Returns an exit status, or PARSED if there is a command to run. */
enum {
    PARSED = -1
};
int parse_arguments(int argc, char **argv, struct invocation *invocation);

/* Plain digits; and digits that may end in k, M, G or T, for powers of 1024. */
bool parse_count(const char *text, uint64_t *count);
bool parse_size(const char *text, uint64_t *bytes);

int print_overview(void);
int print_help(const char *words);

/* What was likely meant by a word that is no command and the one after it, or NULL. */
const char *suggest_command(const char *first, const char *second);

/*
 * Opens the store, and from then on catches Ctrl-C so that it can be closed. Pass JUP_OPEN_SHARE if
 * the command streams: then it serves other commands meanwhile if it is part of a pipeline, where
 * making them wait could be for ever. So does any command that has a FIFO for an operand.
 */
int open_store(struct invocation *invocation, unsigned flags);

/* For work that may take hours: it always serves other commands meanwhile. */
int open_store_for_maintenance(struct invocation *invocation);
int create_store_for_maintenance(struct invocation *invocation);

/* For a command that has stored something: says so if the store's cloud tier is not keeping up. */
void warn_of_cloud(struct jup_store *store);

/* For work that needs no store. Opening one does this too. */
void catch_signals(void);

/* JUP_ECANCELED once a signal has asked the command to stop. */
int check_interrupt(void);

static inline bool has_option(const struct invocation *invocation, enum option_bit option)
{
    return invocation->options & option;
}

#endif
