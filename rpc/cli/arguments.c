/* The command line. The options for the store may come before the command or after it. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "rpc/cli/command.h"

/* For a long option without a letter, getopt_long() returns its option_bit plus NO_LETTER. */
#define NO_LETTER (1 << 30)
#define CODE(bit) (NO_LETTER | (bit))

static const struct option long_options[] = {
    {"store", required_argument, NULL, 's'},
    {"config", required_argument, NULL, 'c'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {"force", no_argument, NULL, 'f'},
    {"long", no_argument, NULL, 'l'},
    {"recursive", no_argument, NULL, 'R'},
    {"one-file-system", no_argument, NULL, 'x'},
    {"json", no_argument, NULL, CODE(OPTION_JSON)},
    {"name", required_argument, NULL, CODE(OPTION_NAME)},
    {"exclude", required_argument, NULL, CODE(OPTION_EXCLUDE)},
    {"reread", no_argument, NULL, CODE(OPTION_REREAD)},
    {"expect", required_argument, NULL, CODE(OPTION_EXPECT)},
    {"to", required_argument, NULL, CODE(OPTION_TO)},
    {"quick", no_argument, NULL, CODE(OPTION_QUICK)},
    {"accept-loss", no_argument, NULL, CODE(OPTION_ACCEPT_LOSS)},
    {"shards", required_argument, NULL, CODE(OPTION_SHARDS)},
    {"shard-size", required_argument, NULL, CODE(OPTION_SHARD_SIZE)},
    {"keep-last", required_argument, NULL, CODE(OPTION_KEEP_LAST)},
    {"pins", no_argument, NULL, CODE(OPTION_PINS)},
    {"dry-run", no_argument, NULL, CODE(OPTION_DRY_RUN)},
    {"all", no_argument, NULL, CODE(OPTION_ALL)},
    {"copies", required_argument, NULL, CODE(OPTION_COPIES)},
    {"wait", no_argument, NULL, CODE(OPTION_WAIT)},
    {"node", no_argument, NULL, CODE(OPTION_NODE)},
    {"endpoint", required_argument, NULL, CODE(OPTION_ENDPOINT)},
    {"key", required_argument, NULL, CODE(OPTION_KEY)},
    {"passphrase", no_argument, NULL, CODE(OPTION_PASSPHRASE)},
    {"local-limit", required_argument, NULL, CODE(OPTION_LOCAL_LIMIT)},
    {"follow", no_argument, NULL, CODE(OPTION_FOLLOW)},
    {0},
};

static unsigned bit_of(int option)
{
    switch (option) {
    case 'f':
        return OPTION_FORCE;
    case 'l':
        return OPTION_LONG;
    case 'R':
        return OPTION_RECURSIVE;
    case 'x':
        return OPTION_ONE_FILE_SYSTEM;
    default:
        return (unsigned)(option & ~NO_LETTER);
    }
}

static void keep_value(struct invocation *invocation, unsigned bit, const char *value)
{
    const struct {
        unsigned bit;
        const char **place;
    } values[] = {
        {OPTION_NAME, &invocation->name},
        {OPTION_EXPECT, &invocation->expect},
        {OPTION_TO, &invocation->to},
        {OPTION_SHARDS, &invocation->shards},
        {OPTION_SHARD_SIZE, &invocation->shard_size},
        {OPTION_KEEP_LAST, &invocation->keep_last},
        {OPTION_COPIES, &invocation->copies},
        {OPTION_ENDPOINT, &invocation->endpoint},
        {OPTION_KEY, &invocation->key_path},
        {OPTION_LOCAL_LIMIT, &invocation->local_limit},
    };

    for (size_t i = 0; i < JUP_COUNT(values); i++)
        if (values[i].bit == bit)
            *values[i].place = value;
}

static int take_command_option(struct invocation *invocation, int option)
{
    const struct command *command = invocation->command;
    const struct option *known = long_options;
    unsigned bit = bit_of(option);

    while (known->val != option)
        known++;
    if (!command)
        return jup_program_misuse("", "--%s belongs after the command", known->name);
    if (!(command->options & bit))
        return jup_program_misuse(command->name, "%s has no option --%s", command->name,
                                  known->name);
    invocation->options |= bit;
    keep_value(invocation, bit, optarg);
    if (bit == OPTION_EXCLUDE && jup_array_push(&invocation->excludes, optarg))
        return jup_program_fail();
    return PARSED;
}

static int parse_options(int argc, char **argv, struct invocation *invocation)
{
    const char *name = invocation->command ? invocation->command->name : "";
    int status = PARSED;

    optind = 0;
    for (int option;
         status == PARSED && (option = getopt_long(argc, argv, *name ? ":s:c:hflRx" : "+:s:c:hflRx",
                                                   long_options, NULL)) != -1;) {
        if (option == 's')
            invocation->location = optarg;
        else if (option == 'c')
            invocation->config = optarg;
        else if (option == 'h')
            status = *name ? print_help(name) : print_overview();
        else if (option == 'V')
            status = jup_program_print("jupiter " JUP_VERSION "\n");
        else if (option == '?' || option == ':')
            status = jup_program_bad_option(name, option, argv);
        else
            status = take_command_option(invocation, option);
    }
    invocation->operands = argv + optind;
    invocation->operand_count = (size_t)(argc - optind);
    return status;
}

static bool is_help(const char *word)
{
    return strcmp(word, "help") == 0 || strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

/* Takes the command's one or two words off the operands. */
static int find_command(struct invocation *invocation, bool wants_help)
{
    const char *first = invocation->operands[0],
               *second = invocation->operand_count > 1 ? invocation->operands[1] : "";
    char both[64];
    bool is_group = false;

    snprintf(both, sizeof both, "%s %s", first, second);
    for (const struct command *command = commands; command->name; command++) {
        size_t words = strchr(command->name, ' ') ? 2 : 1;

        is_group |= strncmp(command->name, both, strlen(first) + 1) == 0;
        if (strcmp(command->name, words == 2 ? both : first) == 0) {
            invocation->command = command;
            invocation->operands += words;
            invocation->operand_count -= words;
            return PARSED;
        }
    }
    if (is_group && (wants_help || is_help(second)))
        return print_help(first);
    if (is_group && !*second)
        return jup_program_misuse(first, "%s needs a second word", first);
    const char *typed = is_group ? both : first, *guess = suggest_command(first, second);

    if (!guess)
        return jup_program_misuse(is_group ? first : "", "there is no command '%s'", typed);
    jup_program_say("there is no command '%s'; did you mean '%s'?", typed, guess);
    return JUP_EXIT_USAGE;
}

/* The synopsis, less the options that it starts with. */
static const char *operands_of(const struct command *command)
{
    const char *rest = command->synopsis;

    while (strncmp(rest, "[-", 2) == 0 && strstr(rest, "] "))
        rest = strstr(rest, "] ") + 2;
    return rest;
}

int parse_arguments(int argc, char **argv, struct invocation *invocation)
{
    static char *help_option[] = {"", "--help", NULL};
    int status = parse_options(argc, argv, invocation);

    if (status != PARSED)
        return status;
    if (invocation->operand_count == 0)
        return jup_program_misuse("", "a command is needed");
    bool wants_help = is_help(invocation->operands[0]);

    invocation->operands += wants_help;
    if ((invocation->operand_count -= wants_help) == 0)
        return print_overview();
    if ((status = find_command(invocation, wants_help)) != PARSED)
        return status;
    if (wants_help) {
        invocation->operands = help_option + 1;
        invocation->operand_count = 1;
    }
    const struct command *command = invocation->command;

    if (command->program ||
        (status = parse_options((int)invocation->operand_count + 1, invocation->operands - 1,
                                invocation)) != PARSED)
        return status;
    if (invocation->operand_count < command->operands_min)
        return jup_program_misuse(command->name, "%s needs %s", command->name,
                                  operands_of(command));
    if (invocation->operand_count > command->operands_max)
        return jup_program_misuse(command->name, "unexpected argument '%s'",
                                  invocation->operands[command->operands_max]);
    return PARSED;
}

/* Gives what follows the digits, or NULL if there are none or too many. */
static const char *parse_digits(const char *text, uint64_t *number)
{
    char *rest;

    errno = 0;
    *number = strtoull(text, &rest, 10);
    return errno || !isdigit((uint8_t)*text) ? NULL : rest;
}

bool parse_count(const char *text, uint64_t *count)
{
    const char *rest = parse_digits(text, count);

    return rest && !*rest;
}

bool parse_size(const char *text, uint64_t *bytes)
{
    static const char prefixes[] = "kmgt";
    const char *rest = parse_digits(text, bytes);
    const char *prefix = rest && *rest ? strchr(prefixes, tolower((uint8_t)*rest)) : NULL;
    int shift = prefix ? 10 * (int)(prefix - prefixes + 1) : 0;

    if (!rest || *bytes > (uint64_t)INT64_MAX >> shift)
        return false;
    *bytes <<= shift;
    return prefix ? !rest[1] || strcasecmp(rest + 1, "iB") == 0 : !*rest;
}
