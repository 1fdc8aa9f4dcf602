/* Guessing what was meant by a command that does not exist. */
#include <ctype.h>
#include <string.h>

#include "rpc/cli/command.h"

enum {
    WORDS_SIZE = 32,
    EDITS_MAX = 2
};

/* Words from other programs, and what does their job here. */
static const char *const habits[][2] = {
    {"backup", "put"},
    {"add", "put"},
    {"restore", "get"},
    {"cat", "get"},
    {"extract", "get"},
    {"list", "ls"},
    {"status", "stats"},
    {"hash", "score"},
    {"fsck", "check"},
    {"verify", "check"},
    {"scrub", "check"},
    {"snapshots", "name list"},
    {"name ls", "name list"},
    {"log", "name log"},
    {"history", "name log"},
    {"name history", "name log"},
    {"rm", "name rm"},
    {"name remove", "name rm"},
    {"name delete", "name rm"},
    {"name get", "resolve"},
    {"prune", "gc"},
    {"compact", "gc"},
    {"unpin", "forget"},
    {"shards", "shard list"},
    {"shard ls", "shard list"},
    {"peers", "peer list"},
    {"peer ls", "peer list"},
    {"peer remove", "peer rm"},
    {"sync", "cloud sync"},
    {"upload", "cloud sync"},
    {"push", "cloud sync"},
    {"cloud push", "cloud sync"},
    {"cloud pull", "cloud sync"},
    {"cloud upload", "cloud sync"},
    {"cloud stats", "cloud status"},
    {"cloud info", "cloud status"},
    {"cloud gc", "cloud clean"},
    {"cloud prune", "cloud clean"},
    {"cloud evict", "cloud limit"},
    {"cloud follow", "cloud restore --follow"},
    {"keygen", "key"},
    {"umount", "fusermount3 -u"},
    {"unmount", "fusermount3 -u"},
    {"help", "--help"},
    {"version", "--version"},
};

/* Whether so many insertions, deletions, replacements or swaps of neighbours can turn a into b. */
static bool is_within(const char *a, const char *b, int edits)
{
    while (*a && *a == *b) {
        a++;
        b++;
    }
    if ((!*a && !*b) || edits == 0)
        return !*a && !*b;
    return (*a && is_within(a + 1, b, edits - 1)) || (*b && is_within(a, b + 1, edits - 1)) ||
           (*a && *b && is_within(a + 1, b + 1, edits - 1)) ||
           (*a && *b && a[0] == b[1] && a[1] == b[0] && is_within(a + 2, b + 2, edits - 1));
}

/* Compares as many words as the name has. Two edits would turn any short word into any other. */
static bool resembles(const char *first, const char *second, const char *name, int edits)
{
    char typed[WORDS_SIZE];

    snprintf(typed, sizeof typed, strchr(name, ' ') ? "%s %s" : "%s", first, second);
    for (char *at = typed; *at; at++)
        *at = (char)tolower((uint8_t)*at);
    return (edits < EDITS_MAX || strlen(typed) > 4) && is_within(typed, name, edits);
}

static const char *find_within(const char *first, const char *second, int edits)
{
    for (const struct command *command = commands; command->name; command++)
        if (resembles(first, second, command->name, edits))
            return command->name;
    for (size_t i = 0; edits < EDITS_MAX && i < JUP_COUNT(habits); i++)
        if ((edits == 0 || strlen(habits[i][0]) > 3) &&
            resembles(first, second, habits[i][0], edits))
            return habits[i][1];
    return NULL;
}

const char *suggest_command(const char *first, const char *second)
{
    const char *guess = NULL;

    for (int edits = 0; !guess && edits <= EDITS_MAX; edits++)
        guess = find_within(first, second, edits);

    /* A lone word such as "nmae" or "names" may mean a group's list command. */
    return guess || *second ? guess : find_within(first, "list", 1);
}
