/* jupiterd: owns a store, and serves it until it is told to stop. */
#include <getopt.h>
#include <signal.h>
#include <string.h>

#include "rpc/daemon/supervisor.h"
#include "rpc/http/http.h"
#include "rpc/open/open.h"
#include "rpc/peers/replicator.h"
#include "rpc/program/passphrase.h"
#include "rpc/program/program.h"
#include "store/base/stop.h"
#include "store/local/local.h"
#include "store/members/peer_list.h"

#define DEFAULT_ADDRESS "127.0.0.1:17035"
#define DEFAULT_HTTP_ADDRESS "127.0.0.1:17036"

static const char help[] =
    "usage: jupiterd [-s STORE] [-c FILE] [--listen ADDRESS]... [--http ADDRESS]\n"
    "       jupiter serve ...\n"
    "\n"
    "Serve a store over TCP and on its Unix socket, in the foreground, until SIGTERM or SIGINT.\n"
    "SIGHUP reloads the 'allow' lines of the configuration.\n"
    "\n"
    "  -s, --store STORE   the store's directory, which is created if it is missing\n"
    "  -c, --config FILE   read this instead of STORE/jupiter.conf\n"
    "  --listen ADDRESS    host:port or [ipv6]:port (default " DEFAULT_ADDRESS ")\n"
    "  --http ADDRESS      the statistics page and /metrics, or 'off' "
    "(default " DEFAULT_HTTP_ADDRESS ")\n"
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
    struct jup_net_address address;

    for (int option; (option = getopt_long(argc, argv, ":s:c:h", options, NULL)) != -1;) {
        bool is_address = option == 'L' || (option == 'H' && strcmp(optarg, JUP_CONFIG_OFF) != 0);

        if (is_address && jup_net_address_parse(optarg, &address))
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

/* The context is the line's priority. The journal adds the time and the program's name itself. */
static void log_line(void *priority, const char *message)
{
    if (!jup_supervisor_takes_log()) {
        jup_program_notice(NULL, message);
        return;
    }
    flockfile(stderr);
    fputs(priority, stderr);
    jup_print_escaped(stderr, message, strlen(message));
    fputc('\n', stderr);
    funlockfile(stderr);
}

static const struct jup_notifier errors = {log_line, "<3>"};
static const struct jup_notifier warnings = {log_line, "<4>"};
static const struct jup_notifier news = {log_line, "<6>"};

static int fail(void)
{
    jup_notify(&errors, "%s", jup_error_message());
    return JUP_EXIT_FAILED;
}

static void tell_supervisor(const char *state)
{
    if (jup_supervisor_tell(state))
        jup_notify(&warnings, "%s", jup_error_message());
}

static int start_server(struct jup_watched *parts, const struct arguments *arguments,
                        const struct jup_keypair *key)
{
    const struct jup_config *config = jup_local_config(parts->store);
    struct jup_server_options options = {.addresses = (const char *const[]){DEFAULT_ADDRESS},
                                         .address_count = 1,
                                         .key = key->context ? key : NULL,
                                         .notifier = news};

    if (arguments->listen_count || config->listen.count) {
        options.addresses = arguments->listen_count ? arguments->listen
                                                    : (const char *const *)config->listen.addresses;
        options.address_count =
            arguments->listen_count ? arguments->listen_count : config->listen.count;
    }
    return jup_server_start(parts->store, &options, &parts->server);
}

/* Another daemon may have the default port. That is fatal only if the user chose the address. */
static int start_http(const struct jup_watched *parts, const struct arguments *arguments,
                      struct jup_http **http)
{
    const char *chosen = arguments->http ? arguments->http : jup_local_config(parts->store)->http;

    if (chosen)
        return strcmp(chosen, JUP_CONFIG_OFF) == 0 ? 0 : jup_http_start(chosen, parts, &news, http);
    if (jup_http_start(DEFAULT_HTTP_ADDRESS, parts, &news, http))
        jup_notify(&warnings, "%s; going on without statistics (see --http)", jup_error_message());
    return 0;
}

/* A store with no TLS, announcements or peers gets no replicator, and no key pair is made. */
static int start_replicator(struct jup_store *store, struct jup_keypair *key,
                            struct jup_replicator **replicator)
{
    const struct jup_config *config = jup_local_config(store);

    if (!config->tls.count && !config->announce && !jup_local_members(store)->peer_count)
        return 0;
    if (!config->tls.count)
        jup_notify(&warnings,
                   "peers cannot reach this node, as the configuration has no 'tls' line");
    int rc = jup_keypair_open(key, config->key);

    return rc ? rc : jup_replicator_open(store, key, &news, &warnings, replicator);
}

static void reload(struct jup_store *store)
{
    if (jup_members_reload(jup_local_members(store))) {
        jup_notify(&errors, "%s; keeping the keys that were allowed before", jup_error_message());
        return;
    }
    if (!jup_local_config(store)->tls.count)
        jup_notify(&warnings, "no key can connect before a restart with a 'tls' line");
    jup_notify(&news, "reloaded the keys that are allowed");
}

static void await_stop(struct jup_store *store, const sigset_t *signals)
{
    int number;

    while (sigwait(signals, &number) == 0 && number == SIGHUP)
        reload(store);
    jup_notify(&news, "stopping on SIG%s", sigabbrev_np(number));
}

static int serve(struct jup_store *store, const struct arguments *arguments)
{
    struct jup_watched parts = {.store = store};
    struct jup_replicator *replicator = NULL;
    struct jup_http *http = NULL;
    struct jup_keypair key = {0};
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    (void)signal(SIGHUP, SIG_DFL);
    bool started = !start_replicator(store, &key, &replicator) &&
                   !start_server(&parts, arguments, &key) &&
                   !jup_replicator_start(replicator, jup_server_tls_port(parts.server)) &&
                   !jup_scrubber_start(store, &news, &errors, &parts.scrubber) &&
                   !start_http(&parts, arguments, &http);
    int status = started ? JUP_EXIT_DONE : fail();

    if (started) {
        jup_notify(&news, "serving %s", store->directory);
        tell_supervisor("READY=1");
        await_stop(store, &signals);
        tell_supervisor("STOPPING=1");
    }
    jup_stop_request();
    jup_replicator_request_stop(replicator);
    jup_http_stop(http);
    jup_scrubber_stop(parts.scrubber);
    jup_server_stop(parts.server);
    if (jup_replicator_close(replicator))
        status = fail();
    jup_keypair_close(&key);
    return status;
}

int main(int argc, char **argv)
{
    struct arguments arguments = {0};
    struct jup_store *store;

    jup_program_start();
    int status = parse_arguments(argc, argv, &arguments);
    struct jup_open_options options = {.flags = JUP_OPEN_CREATE,
                                       .config_path = arguments.config,
                                       .notice = warnings.notice,
                                       .context = warnings.context};

    if (status != GO_ON)
        return status;
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGHUP, SIG_IGN);
    if (jup_passphrase_ask(arguments.store, NULL) ||
        jup_store_own(arguments.store, &options, &store))
        return fail();
    status = serve(store, &arguments);
    return jup_store_close(store) ? fail() : status;
}
