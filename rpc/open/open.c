#include "rpc/open/open.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpc/client/client.h"
#include "rpc/transport/socket.h"
#include "store/base/stop.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/members/peer_list.h"

enum {
    PAUSE_MAX_MS = 50,
    ANNOUNCE_WAIT_MS = 2000,
    /* Unmounting returns before the mount's process knows of it, so give an owner time to go. */
    DEPARTURE_MS = 3000,
    RESIDENT_PATIENCE_MS = 10000,
};

struct approach {
    const char *directory;
    struct jup_open_options options;
    struct jup_notifier notifier;
    bool must_own;
    int64_t answered_ms; /* when the owner first answered; 0 if it has not */
};

static int find_default(char **directory)
{
    const char *data = getenv("XDG_DATA_HOME"), *home = getenv("HOME");

    if (data && data[0] == '/')
        *directory = jup_path_join(data, "jupiter");
    else if (home && *home)
        *directory = jup_path_join(home, ".local/share/jupiter");
    else
        return jup_fail(JUP_EINVAL,
                        "there is no default store, as HOME is not set; name one with -s");
    return *directory ? 0 : JUP_ENOMEM;
}

static bool is_address(const char *location)
{
    struct stat status;

    return strchr(location, ':') && !strchr(location, '/') &&
           !(stat(location, &status) == 0 && S_ISDIR(status.st_mode));
}

static void note_own_files(struct jup_store *store)
{
    const struct jup_config *config = jup_local_config(store);
    const char *paths[JUP_OWN_FILES] = {config->directory, config->data};
    struct stat status;

    for (size_t i = 0; i < JUP_OWN_FILES; i++)
        if (stat(paths[i], &status) == 0)
            store->own_files[i] = (struct jup_file_id){status.st_dev, status.st_ino};
}

/* Tells the members this store's ID. A missing or unreadable key pair is left to the daemon. */
static int introduce(struct jup_store *store)
{
    const char *key_path = jup_local_config(store)->key;
    struct jup_score self;

    return jup_local_members(store)->peer_count && access(key_path, R_OK) == 0 &&
                   !jup_key_id(key_path, &self)
               ? jup_members_introduce(jup_local_members(store), &self)
               : 0;
}

static void unshare_store(void *server)
{
    /* The owner is done, so its holds must not keep blocks from a guest's collection. */
    (void)jup_store_let_go(jup_server_store(server), 0);
    while (!jup_server_linger(server, jup_clock_steady_ms() + JUP_STOP_POLL_MS) &&
           !jup_stop_is_due())
        continue;
    jup_server_stop(server);
}

static int share(const struct approach *approach, struct jup_store *store)
{
    struct jup_server_options options = {
        .tenure =
            approach->options.flags & JUP_OPEN_RESIDENT ? JUP_TENURE_RESIDENT : JUP_TENURE_PASSING,
        .notifier = approach->notifier,
    };
    struct jup_server *server;
    int rc = jup_server_start(store, &options, &server);

    if (!rc) {
        store->server = server;
        store->unshare = unshare_store;
    }
    return rc;
}

static int try_owning(const struct approach *approach, struct jup_store **store)
{
    struct jup_local_options options = {
        .io = &jup_io_system,
        .config_path = approach->options.config_path,
        .create = approach->options.flags & JUP_OPEN_CREATE,
        .is_resident = approach->must_own || approach->options.flags & JUP_OPEN_RESIDENT,
        .notifier = approach->notifier,
    };
    struct jup_failure failure = {0};
    int rc = jup_local_open(approach->directory, &options, store);

    if (rc)
        return rc;
    note_own_files(*store);

    /* A dead owner's socket would refuse other users, who could instead wait for this owner. */
    if (!jup_local_home(*store)->read_only)
        jup_socket_remove_unix(approach->directory);
    if (!(rc = introduce(*store)) && !approach->must_own &&
        approach->options.flags & (JUP_OPEN_SHARE | JUP_OPEN_RESIDENT))
        rc = share(approach, *store);
    if (jup_failure_keep(&failure, rc)) {
        jup_failure_keep(&failure, jup_store_close(*store));
        *store = NULL;
    }
    return jup_failure_raise(&failure);
}

static int64_t patience_of(const struct jup_open_options *options)
{
    return options->flags & JUP_OPEN_RESIDENT ? RESIDENT_PATIENCE_MS : 0;
}

/* Connects to the owner as a guest. JUP_EOFFLINE means that the caller should wait and retry. */
static int try_visiting(struct approach *approach, struct jup_store **store)
{
    struct jup_client_options options = {.directory = approach->directory,
                                         .patience_ms = patience_of(&approach->options)};
    enum jup_tenure tenure;
    int rc = jup_client_open(&options, store, &tenure);

    if (rc || (!approach->must_own && !(approach->options.flags & JUP_OPEN_RESIDENT)))
        return rc;
    if (!approach->answered_ms)
        approach->answered_ms = jup_clock_steady_ms();
    bool staying = tenure != JUP_TENURE_PASSING &&
                   jup_clock_steady_ms() - approach->answered_ms > DEPARTURE_MS;

    if (!approach->must_own && (tenure == JUP_TENURE_RESIDENT || staying))
        return 0;
    (void)jup_store_close(*store);
    *store = NULL;
    if (staying)
        return jup_fail(JUP_EBUSY,
                        "%s: a daemon or a mount owns the store already; stop that first",
                        approach->directory);
    return JUP_EOFFLINE;
}

static int approach_directory(struct approach *approach, struct jup_store **store)
{
    int64_t started_ms = jup_clock_steady_ms();
    bool announced = false;

    for (int64_t pause_ms = 1;; pause_ms = JUP_MIN(2 * pause_ms, PAUSE_MAX_MS)) {
        int rc = try_owning(approach, store);
        struct jup_failure busy = {0};

        if (jup_failure_keep(&busy, rc) != JUP_EBUSY ||
            (rc = try_visiting(approach, store)) != JUP_EOFFLINE)
            return rc;
        if (!announced && jup_clock_steady_ms() - started_ms > ANNOUNCE_WAIT_MS) {
            jup_notify(&approach->notifier, "%s; waiting", busy.message);
            announced = true;
        }
        jup_clock_sleep_ms(pause_ms);
    }
}

int jup_store_locate(const char *given, char **location, bool *is_remote)
{
    const char *chosen = getenv("JUPITER_STORE");

    if (!given && chosen && *chosen)
        given = chosen;
    *location = NULL;
    *is_remote = given && is_address(given);
    if (!given)
        return find_default(location);
    if (!*given)
        return jup_fail(JUP_EINVAL, "the store's name is empty");
    *location = strdup(given);
    return *location ? 0 : jup_fail_memory();
}

static int open_location(const char *given, const struct jup_open_options *options, bool must_own,
                         struct jup_store **store)
{
    struct approach approach = {.options = options ? *options : (struct jup_open_options){0},
                                .must_own = must_own};
    struct jup_client_options remote = {.patience_ms = patience_of(&approach.options),
                                        .key_path = approach.options.key_path};
    char *location;
    bool is_remote;
    int rc = jup_store_locate(given, &location, &is_remote);

    *store = NULL;
    approach.notifier = (struct jup_notifier){approach.options.notice, approach.options.context};
    approach.directory = remote.address = location;
    if (!rc && is_remote && must_own)
        rc = jup_fail(JUP_EINVAL, "%s: this needs the store's directory, not an address", location);
    if (!rc)
        rc = is_remote ? jup_client_open(&remote, store, NULL)
                       : approach_directory(&approach, store);
    free(location);
    return rc;
}

int jup_store_open(const char *location, const struct jup_open_options *options,
                   struct jup_store **store)
{
    return open_location(location, options, false, store);
}

int jup_store_own(const char *location, const struct jup_open_options *options,
                  struct jup_store **store)
{
    return open_location(location, options, true, store);
}
