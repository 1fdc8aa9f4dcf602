/*
 * rpc/cli/ is the program jupiter(1). arguments.c parses the command line and finds the command in
 * the table in commands.c. main.c runs the command, and closes the store.
 *
 * Terms:
 * - An invocation is one run of a command: its options, its operands and its open store.
 * - An operand is an argument that is neither an option nor a word of the command's name.
 * - A selector is what the manual calls KEY: a score, an OID, name:N or serial:N (selector.h).
 * - An exit status is a JUP_EXIT value, and is never negative. An error code is a JUP_E value, and
 *   is negative.
 * - To share the store is to serve other commands on its socket while this command runs.
 *
 * Invariants:
 * 1. A function that returns an exit status has printed its own error. The message of an error code
 *    is still to be printed, which main() does.
 * 2. main() closes invocation->store, whatever the command returns.
 * 3. Once the store is open, a first signal only asks the command to stop. A second signal, or a
 *    short deadline, ends the process.
 * 4. put prints a score only once it is pinned, and so durable.
 */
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
    unsigned options; /* the option_bits that were given */
    const char *name, *expect, *to, *shards, *shard_size, *keep_last, *copies;
    const char *endpoint, *key_path, *local_limit;
    JUP_ARRAY(const char *) excludes;
    char **operands;
    size_t operand_count;
    struct jup_store *store; /* once it is open; main() closes it */
};

/* Returns an exit status, or an error code whose message is still to be printed. */
typedef int command_fn(struct invocation *invocation);

struct command {
    const char *name; /* one or two words */
    const char *synopsis;
    const char *summary;
    const char *details; /* options and an example */
    command_fn *run;     /* NULL if the command executes `program` instead */
    const char *program;
    unsigned options;
    size_t operands_min, operands_max;
};

/* All commands. An entry with a NULL name ends the table. */
extern const struct command commands[];

/*
 * The commands, as jupiter(1) describes them. Each is given an invocation whose options and number
 * of operands suit its entry in the table, opens the store if it needs one, and returns as a
 * command_fn does.
 */
command_fn run_put, run_score, run_get, run_block_put, run_block_get, run_stats, run_ls, run_diff;
command_fn run_name_set, run_name_rm, run_name_list, run_name_log, run_resolve;
command_fn run_check, run_reindex, run_forget, run_gc;
command_fn run_init, run_shard_add, run_shard_list, run_shard_replace;
command_fn run_key, run_peer_add, run_peer_rm, run_peer_list;
command_fn run_cloud_init, run_cloud_restore, run_cloud_sync, run_cloud_limit, run_cloud_clean,
    run_cloud_status;

/* Not an exit status: the command line was good, and there is a command to run. */
enum {
    PARSED = -1
};

/*
 * Fills a zeroed invocation, which then points into argv. Returns PARSED, or an exit status after
 * printing the help or an error. The caller frees excludes.items.
 */
int parse_arguments(int argc, char **argv, struct invocation *invocation);

/* Parses decimal digits. False for anything else, or on overflow. */
bool parse_count(const char *text, uint64_t *count);

/*
 * Parses digits that may end in k, M, G or T, for powers of 1024, in either case and perhaps with
 * "iB". False for anything else, or above INT64_MAX.
 */
bool parse_size(const char *text, uint64_t *bytes);

/* Prints the usage and the list of commands. Returns an exit status. */
int print_overview(void);

/* Prints the help of a command, or of all in a group such as "name". Returns an exit status. */
int print_help(const char *words);

/*
 * Guesses what was meant by an unknown command, from its first two words; second may be "". Returns
 * a static string, or NULL.
 */
const char *suggest_command(const char *first, const char *second);

/*
 * Opens invocation->store, and from then on catches Ctrl-C so that the store can be closed. Pass
 * JUP_OPEN_SHARE if the command streams. The store is then shared if the command is part of a
 * pipeline, where other commands could otherwise wait for ever. It is always shared if an operand
 * is a FIFO.
 */
int open_store(struct invocation *invocation, unsigned flags);

/* As open_store(), for work that may take hours: the store is always shared. */
int open_store_for_maintenance(struct invocation *invocation);

/* As open_store_for_maintenance(), but creates the store if it is missing. */
int create_store_for_maintenance(struct invocation *invocation);

/* Warns if the cloud tier is failing or uploads no more. Call it after storing something. */
void warn_of_cloud(struct jup_store *store);

/*
 * Makes SIGINT, SIGTERM, SIGHUP and SIGPIPE interrupt the command instead of ending the process.
 * Opening a store does this, so only work without a store calls it.
 */
void catch_signals(void);

/* JUP_ECANCELED once a signal has asked the command to stop. */
int check_interrupt(void);

/* Whether the option was given on the command line. */
static inline bool has_option(const struct invocation *invocation, enum option_bit option)
{
    return invocation->options & option;
}

#endif
