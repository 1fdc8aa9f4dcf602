#include "fuse/options.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "rpc/open/open.h"
#include "rpc/program/program.h"
#include "store/base/disk.h"
#include "store/base/net_address.h"
#include "store/cloud/s3/environment.h"

static const char help[] =
    "usage: jupiterfs [-s STORE] [-c FILE] [-f] [-o OPTIONS] [STORE] DIR\n"
    "       jupiter mount ...\n"
    "\n"
    "Mount a store on DIR, and return once it is mounted. 'fusermount3 -u DIR' unmounts.\n"
    "\n"
    "  -s, --store STORE   a directory, which is created if it is missing, or [ID@]host:port\n"
    "  -c, --config FILE   read this instead of STORE/jupiter.conf\n"
    "  -f, --foreground    stay until the store is unmounted\n"
    "  -o ingest=NAME      keep ingest/ under this name (default ingest@HOST)\n"
    "  -o spool=DIR        where writes that come out of order wait (default: in the store)\n"
    "  -o http=ADDRESS     serve the statistics page and /metrics there, as jupiterd does\n"
    "  -o allow_other      let other users in, as far as modes and ACLs allow\n"
    "  -o ro               take no writes\n"
    "\n"
    "example: jupiter mount ~/jupiter && cp notes ~/jupiter/ingest/ && cat "
    "~/jupiter/receipt/notes\n";

static int set_string(char **field, char *value)
{
    free(*field);
    *field = value;
    return value ? 0 : jup_fail_memory();
}

static int set_path(char **field, const char *path)
{
    char *here = path[0] == '/' ? NULL : getcwd(NULL, 0);

    if (path[0] != '/' && !here)
        return jup_fail_errno(errno, "cannot find the working directory");
    int rc = set_string(field, jup_path_join(here ? here : "", path));

    free(here);
    return rc;
}

static const char *value_of(const char *option, const char *key)
{
    return strncmp(option, key, strlen(key)) == 0 ? option + strlen(key) : NULL;
}

static bool is_among(const char *option, const char *const *words)
{
    while (*words && strcmp(option, *words) != 0)
        words++;
    return *words;
}

static int take_mount_option(struct options *options, const char *option)
{
    /* What mount(8) passes on from fstab, or adds by itself. */
    static const char *const idle[] = {"",     "rw",    "defaults", "auto",   "noauto",
                                       "user", "users", "nouser",   "nofail", "_netdev",
                                       "suid", "dev",   NULL};

    if (value_of(option, "ingest="))
        return set_string(&options->ingest_name, strdup(value_of(option, "ingest=")));
    if (value_of(option, "spool="))
        return set_path(&options->spool_directory, value_of(option, "spool="));
    if (value_of(option, "http="))
        return set_string(&options->http, strdup(value_of(option, "http=")));
    if (value_of(option, "config="))
        return set_path(&options->config, value_of(option, "config="));
    if (is_among(option, idle) || value_of(option, "x-"))
        return 0;
    options->read_only |= strcmp(option, "ro") == 0;
    options->allow_other |= strcmp(option, "allow_other") == 0;
    return fuse_opt_add_opt(&options->for_fuse, option) ? jup_fail_memory() : 0;
}

static int take_option(struct options *options, int option, const char **store)
{
    int rc = 0;

    if (option == 's')
        *store = optarg;
    else if (option == 'c')
        rc = set_path(&options->config, optarg);
    else if (option == 'f')
        options->foreground = true;
    for (char *rest = option == 'o' ? optarg : NULL; !rc && rest;)
        rc = take_mount_option(options, strsep(&rest, ","));
    return rc;
}

/* The cloud tier may first read these files after the mount has left its working directory. */
static int anchor_environment(void)
{
    static const char *const names[] = {"AWS_SHARED_CREDENTIALS_FILE", "AWS_CA_BUNDLE",
                                        "JUPITER_PASSPHRASE_FILE"};
    int rc = 0;

    for (size_t i = 0; !rc && i < JUP_COUNT(names); i++) {
        const char *path = jup_s3_variable(names[i]);
        char *absolute = NULL;

        if (path && !(rc = jup_s3_path_resolve(path, &absolute)) && setenv(names[i], absolute, 1))
            rc = jup_fail_memory();
        free(absolute);
    }
    return rc;
}

static int complete(struct options *options, const char *store, const char *directory)
{
    struct utsname machine = {0};
    char *location = NULL;
    bool is_remote;
    int rc = jup_store_locate(store, &location, &is_remote);

    if (!rc)
        rc = is_remote ? set_string(&options->store, strdup(location))
                       : set_path(&options->store, location);
    free(location);
    if (!rc)
        rc = set_path(&options->directory, directory);
    if (!rc && !options->spool_directory) {
        const char *temporary = getenv("TMPDIR");

        rc = set_path(&options->spool_directory,
                      is_remote ? (temporary && *temporary ? temporary : "/var/tmp")
                                : options->store);
    }
    if (!rc && !options->ingest_name &&
        (uname(&machine) || asprintf(&options->ingest_name, "ingest@%s", machine.nodename) < 0)) {
        options->ingest_name = NULL;
        rc = jup_fail_memory();
    }
    return rc ? rc : anchor_environment();
}

int options_parse(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"store", required_argument, NULL, 's'}, {"config", required_argument, NULL, 'c'},
        {"foreground", no_argument, NULL, 'f'},  {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},     {0},
    };
    const char *store = NULL;

    for (int option; (option = getopt_long(argc, argv, ":s:c:fo:h", known, NULL)) != -1;) {
        if (option == 'h' || option == 'V')
            return jup_program_print(option == 'h' ? help : "jupiterfs " JUP_VERSION "\n");
        if (option == '?' || option == ':')
            return jup_program_bad_option("", option, argv);
        if (take_option(options, option, &store))
            return jup_program_fail();
    }
    if (argc - optind == 2 && !store)
        store = argv[optind++];
    if (argc - optind != 1 || !*argv[optind])
        return jup_program_misuse("", "one directory to mount on is needed");
    if (options->ingest_name &&
        (!*options->ingest_name || strlen(options->ingest_name) > JUP_NAME_MAX))
        return jup_program_misuse("", "ingest: a name is 1 to %d bytes long", JUP_NAME_MAX);
    if (options->http && jup_net_address_parse(options->http, &(struct jup_net_address){0}))
        return jup_program_misuse("", "http: %s", jup_error_message());
    return complete(options, store, argv[optind]) ? jup_program_fail() : PARSED;
}

void options_free(struct options *options)
{
    free(options->store);
    free(options->config);
    free(options->directory);
    free(options->ingest_name);
    free(options->spool_directory);
    free(options->http);
    free(options->for_fuse);
}
