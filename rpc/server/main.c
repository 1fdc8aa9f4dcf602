/* jupiterd: owns a store, and serves it until it is told to stop. */
#include <getopt.h>
#include <signal.h>
#include <string.h>

#include "rpc/open.h"
#include "rpc/program.h"
#include "rpc/server/scrubber.h"
#include "store/base/address.h"
#include "store/local.h"

#define DEFAULT_ADDRESS "127.0.0.1:17035"

static const char help[] =
    "usage: jupiterd [-s STORE] [-c FILE] [--listen ADDRESS]... [--http ADDRESS]\n"
    "       jupiter serve ...\n"
    "\n"
    "Serve a store over TCP and on its Unix socket, in the foreground, until SIGTERM or SIGINT.\n"
    "\n"
    "  -s, --store STORE   the store's directory, which is created if it is missing\n"
    "  -c, --config FILE   read this instead of STORE/jupiter.conf\n"
    "  --listen ADDRESS    host:port or [ipv6]:port (default " DEFAULT_ADDRESS ")\n"
    "  --http ADDRESS      reserved for the statistics page\n"
    "\n"
    "example: jupiter -s /srv/jupiter serve --listen [::1]:17035\n";

struct arguments {
    const char *store, *config, *http;
    const char *listen[JUP_LISTEN_MAX];
    size_t listen_count;
};

enum {
    GO_ON = -1
};

static int parse_arguments(int argc, char **argv, struct arguments *arguments)
{
    static const struct option options[] = {
        {"store", required_argument, NULL, 's'},
        {"config", required_argument, NULL, 'c'},
        {"listen", required_argument, NULL, 'L'},
        {"http", required_argument, NULL, 'H'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    struct jup_address address;

    for (int option; (option = getopt_long(argc, argv, ":s:c:h", options, NULL)) != -1;) {
        if ((option == 'L' || option == 'H') && jup_address_parse(optarg, &address))
            return jup_program_misuse("", "%s", jup_error_message());
        if (option == 'L' && arguments->listen_count == JUP_LISTEN_MAX)
            return jup_program_misuse("", "there can be at most %d addresses", JUP_LISTEN_MAX);
        if (option == 'h' || option == 'V')
            return jup_program_print(option == 'h' ? help : "jupiterd " JUP_VERSION "\n");
        if (option == 's')
            arguments->store = optarg;
        else if (option == 'c')
            arguments->config = optarg;
        else if (option == 'L')
            arguments->listen[arguments->listen_count++] = optarg;
        else if (option == 'H')
            arguments->http = optarg;
        else
            return jup_program_bad_option("", option, argv);
    }
    return optind < argc ? jup_program_misuse("", "unexpected argument '%s'", argv[optind]) : GO_ON;
}

static int serve(struct jup_store *store, const struct arguments *arguments)
{
    const struct jup_config *config = jup_local_config(store);
    struct jup_server_options options = {
        .addresses = (const char *const[]){DEFAULT_ADDRESS},
        .address_count = 1,
        .notifier.notice = jup_program_notice,
    };
    struct jup_scrubber *scrubber = NULL;
    struct jup_server *server;
    sigset_t stoppers;
    int signal_number;

    if (arguments->listen_count || config->listen_count) {
        options.addresses =
            arguments->listen_count ? arguments->listen : (const char *const *)config->listen;
        options.address_count =
            arguments->listen_count ? arguments->listen_count : config->listen_count;
    }
    sigemptyset(&stoppers);
    sigaddset(&stoppers, SIGTERM);
    sigaddset(&stoppers, SIGINT);
    pthread_sigmask(SIG_BLOCK, &stoppers, NULL);
    int rc = jup_server_start(store, &options, &server);

    if (!rc && !(rc = jup_scrubber_start(store, &options.notifier, &scrubber))) {
        jup_program_say("serving %s", store->directory);
        sigwait(&stoppers, &signal_number);
        jup_program_say("stopping on SIG%s", sigabbrev_np(signal_number));
    }
    jup_scrubber_stop(scrubber);
    jup_server_stop(server);
    return rc;
}

int main(int argc, char **argv)
{
    struct arguments arguments = {0};
    struct jup_store *store;

    jup_program_start();
    int status = parse_arguments(argc, argv, &arguments);
    struct jup_open_options options = {
        .flags = JUP_OPEN_CREATE, .config_path = arguments.config, .notice = jup_program_notice};

    if (status != GO_ON)
        return status;
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGHUP, SIG_IGN);
    if (jup_store_own(arguments.store, &options, &store))
        return jup_program_fail();
    status = serve(store, &arguments) ? jup_program_fail() : JUP_EXIT_DONE;
    return jup_store_close(store) ? jup_program_fail() : status;
}
