/* The table of commands, and the help that is made from it. */
#include <jupiter/shard.h>
#include <string.h>

#include "rpc/cli/command.h"

#define MANY SIZE_MAX
#define FILTERS (OPTION_EXCLUDE | OPTION_ONE_FILE_SYSTEM)
#define FILTERS_HELP                                                                 \
    "  --exclude PATTERN      leave out a name, or with a '/', a path; may repeat\n" \
    "  -x, --one-file-system  store mount points as empty directories\n"
#define SET (OPTION_SHARDS | OPTION_SHARD_SIZE | OPTION_JSON)
#define SET_HELP                                                                         \
    "  --shards N             1 to 256, dealt out among the DIRs; by default one each\n" \
    "  --shard-size S         cap each shard, at such as 500G\n"
#define JSON_HELP "  --json                 print JSON, with exact figures\n"
#define TIER (OPTION_ENDPOINT | OPTION_KEY | OPTION_LOCAL_LIMIT | OPTION_JSON)
#define ENDPOINT_HELP "  --endpoint URL         the S3 server, if it is not Amazon's\n"
#define LIMIT_HELP "  --local-limit SIZE     keep no more data than this here, such as 100G\n"

const struct command commands[] = {
    {"put", "[--name N] PATH|-...", "store files, directories or stdin, and print their scores",
     "  --name N               also point the name N at it, and read only the files\n"
     "                         that changed since N's last version\n"
     "  --reread               skip no file, and check each against its stored copy,\n"
     "                         even one that only the bucket has\n"
     "  --copies MIN[:MAX]     how many nodes are to keep it; MAX may be 'all'\n"
     "  --wait                 print the score only once MIN nodes have it\n" FILTERS_HELP
     "\nexample: jupiter put --name home --exclude .cache ~\n",
     run_put, NULL, OPTION_NAME | OPTION_REREAD | OPTION_COPIES | OPTION_WAIT | FILTERS, 1, MANY},
    {"get", "KEY[/PATH] [DEST]", "write a file to stdout, or restore a file or a tree as DEST",
     "  -f, --force            replace files that are in the way\n"
     "\nexample: jupiter get name:home/notes /tmp/notes\n",
     run_get, NULL, OPTION_FORCE, 1, 2},
    {"score", "PATH|-...", "compute scores without a store",
     FILTERS_HELP "\nexample: jupiter score linux.tar\n", run_score, NULL, FILTERS, 1, MANY},
    {"mount", "[-f] [-o OPTIONS] DIR", "mount the store", NULL, NULL, "jupiterfs", 0, 0, 0},
    {"serve", "[--listen A] [--http A]", "run the daemon", NULL, NULL, "jupiterd", 0, 0, 0},
    {"ls", "[-lR] [KEY[/PATH]]", "list a stored directory, or with no key the pinned scores",
     "  -l, --long             show mode, owner, size and time\n"
     "  -R, --recursive        list everything below\n" JSON_HELP
     "\nexample: jupiter ls -l name:home/notes\n",
     run_ls, NULL, OPTION_LONG | OPTION_RECURSIVE | OPTION_JSON, 0, 1},
    {"diff", "KEY[/PATH] KEY[/PATH]", "list what differs between two trees",
     JSON_HELP "\nEach path is marked + (added), - (removed), M (content) or m (metadata only).\n"
               "\nexample: jupiter diff serial:1041 name:home\n",
     run_diff, NULL, OPTION_JSON, 2, 2},
    {"name set", "NAME KEY[/PATH] | -", "point a name at something",
     "  --expect KEY           only if it now points there, or for 'none', is not set\n"
     "\nWith - alone, read lines of a score, two spaces and a name, as put and name list\n"
     "print them.\n"
     "\nexample: jupiter name set --expect none release-1 name:home/src\n",
     run_name_set, NULL, OPTION_EXPECT, 1, 2},
    {"name list", "[PREFIX]", "list the names", JSON_HELP "\nexample: jupiter name list release-\n",
     run_name_list, NULL, OPTION_JSON, 0, 1},
    {"name log", "NAME", "show a name's history, newest first",
     JSON_HELP "\nexample: jupiter name log home\n", run_name_log, NULL, OPTION_JSON, 1, 1},
    {"name rm", "NAME", "remove a name, but not its history or data",
     "  --expect KEY           only if it now points there\n"
     "\nexample: jupiter name rm release-1\n",
     run_name_rm, NULL, OPTION_EXPECT, 1, 1},
    {"resolve", "[--to KIND] [KEY...]",
     "turn one kind of key into another, from arguments or stdin",
     "  --to KIND              score (the default), oid, serial or name\n" JSON_HELP
     "\nexample: jupiter resolve --to serial name:home\n",
     run_resolve, NULL, OPTION_TO | OPTION_JSON, 0, MANY},
    {"block put", "", "store stdin as one raw block, and print its score",
     "example: echo hello | jupiter block put\n", run_block_put, NULL, 0, 0, 1},
    {"block get", "KEY", "write one raw block to stdout", "example: jupiter block get serial:1\n",
     run_block_get, NULL, 0, 1, 1},
    {"stats", "", "show what the store holds", JSON_HELP "\nexample: jupiter stats --json\n",
     run_stats, NULL, OPTION_JSON, 0, 0},
    {"check", "[--quick]", "verify the store, and name whatever damage hurts",
     "  --quick                read the index and the trees, but not the data\n"
     "  --accept-loss          write off the damage found, so later checks pass it\n" JSON_HELP
     "\nexample: jupiter check || echo 'see jupiter-safety(7)'\n",
     run_check, NULL, OPTION_QUICK | OPTION_ACCEPT_LOSS | OPTION_JSON, 0, 0},
    {"reindex", "", "rebuild the index from the log",
     JSON_HELP "\nexample: jupiter -s /srv/jupiter reindex\n", run_reindex, NULL, OPTION_JSON, 0,
     0},
    {"forget", "[--keep-last N] [--pins] KEY...",
     "drop pins, names or versions, so that gc can free their data",
     "  --keep-last N          of each name, keep the newest N versions\n"
     "  --pins                 also drop the pins that put --name gave those versions;\n"
     "                         a pin from a plain put or a receipt stays\n" JSON_HELP
     "\nA score stands for its pin, name:N for the name with all its history, and serial:N\n"
     "for one version as name log shows it, or else for a pin.\n"
     "\nexample: jupiter forget --keep-last 30 --pins name:home\n",
     run_forget, NULL, OPTION_KEEP_LAST | OPTION_PINS | OPTION_JSON, 1, MANY},
    {"gc", "[--dry-run] [--all]", "free what no pin or name reaches, while the store stays in use",
     "  --dry-run              change nothing, and tell what would be freed\n"
     "  --all                  leave no dead byte, however much has to be copied\n" JSON_HELP
     "\nexample: jupiter forget --pins name:old && jupiter gc\n",
     run_gc, NULL, OPTION_DRY_RUN | OPTION_ALL | OPTION_JSON, 0, 0},
    {"init", "[--shards N] [--shard-size S] [DIR...]",
     "create a store, which may be spread over shards",
     SET_HELP JSON_HELP
     "\nThe store is where -s says. Each DIR is a place for its shards.\n"
     "\nexample: jupiter -s /srv/jupiter init --shards 16 /disk1/jupiter /disk2/jupiter\n",
     run_init, NULL, SET, 0, JUP_SET_SHARDS_MAX},
    {"shard add", "[--shards N] [--shard-size S] [DIR...]",
     "add a set of shards, for when the others are full",
     SET_HELP JSON_HELP
     "\nexample: jupiter shard add --shard-size 4T /disk3/jupiter /disk4/jupiter\n",
     run_shard_add, NULL, SET, 0, JUP_SET_SHARDS_MAX},
    {"shard list", "", "list the shards, and fail if one is unavailable",
     JSON_HELP "\nexample: jupiter shard list\n", run_shard_list, NULL, OPTION_JSON, 0, 0},
    {"shard replace", "NUMBER [DIR]", "put an empty shard in the place of one that is lost",
     JSON_HELP
     "\nStoring the data again then heals it. If DIR holds the lost shard, that is taken.\n"
     "\nexample: jupiter shard replace 3 /disk5/jupiter\n",
     run_shard_replace, NULL, OPTION_JSON, 1, 2},
    {"key", "[--node]", "print your ID or the store's, making the key if there is none",
     "  --node                 the store's ID, by which clients and peers know it\n" JSON_HELP
     "\nA line 'allow ID ROLE' in a server's jupiter.conf lets a key in. The roles are\n"
     "read, append, write, admin and peer.\n"
     "\nexample: jupiter -s /srv/jupiter key --node\n",
     run_key, NULL, OPTION_NODE | OPTION_JSON, 0, 0},
    {"peer add", "ID[@HOST:PORT]", "replicate with another node, which must add this one too",
     "ID is what 'jupiter key --node' prints there, and the address is its 'tls' line.\n"
     "With no address, wait for the peer to call or to announce itself.\n"
     "\nexample: jupiter peer add $(ssh io jupiter key --node)@io:17038\n",
     run_peer_add, NULL, 0, 1, 1},
    {"peer list", "", "list the peers, and how far this node lags behind each",
     JSON_HELP "\nexample: jupiter peer list\n", run_peer_list, NULL, OPTION_JSON, 0, 0},
    {"peer rm", "ID", "stop replicating with a node, and refuse its key",
     "example: jupiter peer rm $(ssh io jupiter key --node)\n", run_peer_rm, NULL, 0, 1, 1},
    {"cloud init", "[--key FILE] s3://BUCKET/PREFIX",
     "keep an encrypted copy of the store in an S3 bucket",
     ENDPOINT_HELP
     "  --key FILE             the key, made if it is missing; by default STORE/cloud.key\n"
     "  --passphrase           put a new key under a passphrase\n" LIMIT_HELP JSON_HELP
     "\nCredentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or else from\n"
     "~/.aws/credentials. Copy the key off this machine: losing it loses the data.\n"
     "\nexample: jupiter cloud init s3://backups/io --local-limit 100G\n",
     run_cloud_init, NULL, TIER | OPTION_PASSPHRASE, 1, 1},
    {"cloud sync", "", "bring the bucket level with the store, or a follower with the bucket",
     JSON_HELP "\nexample: jupiter put --name home ~ && jupiter cloud sync\n", run_cloud_sync, NULL,
     OPTION_JSON, 0, 0},
    {"cloud status", "", "show the cloud tier, and what last went wrong with it",
     JSON_HELP "\nexample: jupiter cloud status\n", run_cloud_status, NULL, OPTION_JSON, 0, 0},
    {"cloud limit", "SIZE|off", "set how much data stays on this machine, and sync",
     JSON_HELP "\nWhat is over the limit is read from the bucket when it is needed.\n"
               "\nexample: jupiter cloud limit 100G\n",
     run_cloud_limit, NULL, OPTION_JSON, 1, 1},
    {"cloud restore", "--key FILE s3://BUCKET/PREFIX",
     "create a store from a bucket, without fetching the data",
     ENDPOINT_HELP
     "  --key FILE             the key that cloud init used\n"
     "  --follow               stay read-only, and keep up with the store that writes\n"
     "  --accept-loss          go on without what is damaged or missing in the bucket\n" LIMIT_HELP
         JSON_HELP
     "\nexample: jupiter -s /srv/jupiter cloud restore s3://backups/io --key cloud.key\n",
     run_cloud_restore, NULL, TIER | OPTION_FOLLOW | OPTION_ACCEPT_LOSS, 1, 1},
    {"cloud clean", "[--dry-run] [--all] [s3://BUCKET/PREFIX]",
     "repack a bucket's sparse segments, without the key",
     ENDPOINT_HELP
     "  --dry-run              write nothing, and tell what would be freed\n"
     "  --all                  leave nothing dead, however much has to be copied\n" JSON_HELP
     "\nWith a URL it needs no store. The space is freed at the owner's next sync.\n"
     "\nexample: jupiter cloud clean && jupiter cloud sync\n",
     run_cloud_clean, NULL, OPTION_ENDPOINT | OPTION_DRY_RUN | OPTION_ALL | OPTION_JSON, 0, 1},
    {0},
};

static void print_summary(const struct command *command)
{
    printf("  %-14s %s\n", command->name, command->summary);
}

int print_overview(void)
{
    printf("usage: jupiter [-s STORE] [-c FILE] COMMAND [ARGUMENTS]\n\n");
    for (const struct command *command = commands; command->name; command++)
        print_summary(command);
    return jup_program_print(
        "\nSTORE is a directory, host:port, or for TLS, ID@host:port. The default is\n"
        "$JUPITER_STORE, or else $XDG_DATA_HOME/jupiter, or else ~/.local/share/jupiter.\n"
        "KEY is a score, an OID, name:N or serial:N.\n"
        "'jupiter COMMAND --help' tells more, and jupiter(1) all.\n"
        "\nexample: jupiter get $(jupiter put /etc/hosts)\n");
}

int print_help(const char *words)
{
    size_t size = strlen(words);
    const char *separator = "";

    for (const struct command *command = commands; command->name; command++) {
        if (strncmp(command->name, words, size) != 0 ||
            (command->name[size] && command->name[size] != ' '))
            continue;
        printf("%susage: jupiter %s %s\n\n%c%s.\n\n%s", separator, command->name, command->synopsis,
               command->summary[0] - 'a' + 'A', command->summary + 1, command->details);
        separator = "\n";
    }
    return jup_program_print("");
}
