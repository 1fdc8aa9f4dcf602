#include "rpc/client/dialer.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "rpc/transport/socket.h"
#include "rpc/transport/tls.h"
#include "store/base/array.h"
#include "store/base/stop.h"
#include "store/base/system.h"

enum {
    HELLO_TIMEOUT_MS = 10000,
    REDIAL_PAUSE_MS = 50,
    PROBE_MS = 500,
    LIFELESS_MS = 1500, /* how long a stopping process waits while probes fail */
    AWAY_MS = 1000,     /* how long a stopping process waits for a server to come back */
    ATTEMPTS_MAX = 4
};

void jup_client_connection_close(struct jup_client_connection *connection)
{
    if (connection)
        jup_channel_close(&connection->channel);
    free(connection);
}

struct greeting {
    const struct jup_token *token;
    struct jup_welcome *welcome;
};

static void pack_hello(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)i, (void)bulk;
    jup_hello_pack(out);
    jup_buffer_add(out, ((struct greeting *)items)->token, sizeof(struct jup_token));
}

static int unpack_welcome(void *items, size_t i, struct jup_cursor *reply)
{
    (void)i;
    return jup_welcome_unpack(reply, ((struct greeting *)items)->welcome);
}

static int greeting_ms(const struct jup_dialer *dialer)
{
    return dialer->timeout_ms ? dialer->timeout_ms : HELLO_TIMEOUT_MS;
}

static int connect_socket(const struct jup_dialer *dialer, int timeout_ms, int *fd)
{
    return dialer->is_tcp ? jup_socket_connect_tcp(dialer->where, timeout_ms, fd)
                          : jup_socket_connect_unix(dialer->where, fd);
}

/*
 * Probes the server by connecting and closing at once. A live server hangs up in turn, however busy
 * it is. If the server is frozen, its kernel accepts the connection but does not hang up.
 */
static bool probe_server(const struct jup_dialer *dialer, int64_t timeout_ms)
{
    struct jup_channel probe = {.fd = -1};
    int fd;

    if (connect_socket(dialer, (int)timeout_ms, &fd))
        return false;
    probe.fd = fd;
    (void)shutdown(fd, SHUT_WR); /* if this fails, the server has hung up already */
    int rc = jup_channel_wait(&probe, POLLIN, -1, jup_clock_steady_ms() + timeout_ms);

    jup_channel_close(&probe);
    return rc == 0;
}

/*
 * Whether a request goes on after the process is told to stop. A resident client, such as a mount,
 * has accepted data that it must not drop just because the server is slow. But a read may be stuck
 * on the server's bucket, so a read goes on only if the stop is postponed.
 */
static bool outlasts_stop(const struct jup_dialer *dialer, enum jup_op op)
{
    return dialer->patience_ms && (op != JUP_OP_READ || jup_stop_is_postponed());
}

/* JUP_ECANCELED if the process is stopping and has no more time for a request with this op. */
static int check_stop(const struct jup_dialer *dialer, enum jup_op op)
{
    int64_t since_ms = dialer->lifeless_since_ms;

    if (outlasts_stop(dialer, op) ? since_ms && jup_stop_finds_silent(since_ms, LIFELESS_MS)
                                  : jup_stop_is_due())
        return jup_stop_fail();
    return 0;
}

static int heed_stop(void *context, enum jup_op op)
{
    struct jup_dialer *dialer = context;
    int64_t now_ms = jup_clock_steady_ms(), since_ms = dialer->lifeless_since_ms, none = 0;
    int64_t left_ms =
        since_ms ? JUP_MAX(since_ms + LIFELESS_MS - now_ms, JUP_STOP_POLL_MS) : PROBE_MS;

    if (dialer->patience_ms && probe_server(dialer, JUP_MIN(left_ms, PROBE_MS)))
        dialer->lifeless_since_ms = 0;
    else
        atomic_compare_exchange_strong(&dialer->lifeless_since_ms, &none, now_ms);
    return check_stop(dialer, op);
}

static int run_exchange(struct jup_dialer *dialer, struct jup_client_connection *connection,
                        struct jup_exchange *exchange)
{
    exchange->heed_stop = heed_stop;
    exchange->dialer = dialer;
    int rc = jup_exchange_run(exchange, &connection->channel);

    if (!rc)
        dialer->lifeless_since_ms = 0;
    return rc;
}

static int secure(struct jup_dialer *dialer, struct jup_client_connection *connection)
{
    int rc =
        jup_channel_secure(&connection->channel, &dialer->key, &dialer->server,
                           &(struct jup_score){0}, -1, jup_clock_steady_ms() + greeting_ms(dialer));

    return rc ? jup_fail(rc == JUP_ECANCELED ? JUP_EOFFLINE : rc, "%s: %s", dialer->where,
                         jup_error_message())
              : 0;
}

/*
 * A server that is not resident waits for its clients before it exits. So a resident client must
 * not reconnect to such a server, which could then never exit.
 */
static bool would_detain(struct jup_dialer *dialer, const struct jup_welcome *welcome)
{
    jup_mutex_lock(&dialer->lock);
    bool is_successor = dialer->welcome.instance && dialer->welcome.instance != welcome->instance;
    jup_mutex_unlock(&dialer->lock);

    return is_successor && dialer->patience_ms && welcome->tenure != JUP_TENURE_RESIDENT;
}

static int greet(struct jup_dialer *dialer, struct jup_client_connection *connection)
{
    struct jup_welcome welcome = {0};
    struct jup_exchange hello = {
        .op = JUP_OP_HELLO,
        .flags = JUP_FRAME_STAY,
        .count = 1,
        .items = &(struct greeting){&dialer->token, &welcome},
        .pack = pack_hello,
        .unpack = unpack_welcome,
        .timeout_ms = dialer->is_tcp ? greeting_ms(dialer) : 0,
    };
    int rc = run_exchange(dialer, connection, &hello);

    if (rc == JUP_EOFFLINE && dialer->is_tcp && !dialer->key.context)
        return jup_fail(rc, "%s: %s; a 'tls' port needs the server's ID, as in ID@%s",
                        dialer->where, jup_error_message(), dialer->where);
    if (rc || (rc = jup_failure_raise(&hello.refusal)))
        return jup_fail(rc, "%s: %s", dialer->where, jup_error_message());
    if (would_detain(dialer, &welcome))
        return jup_fail(JUP_EOFFLINE, "%s: no daemon or mount serves the store", dialer->where);
    jup_mutex_lock(&dialer->lock);
    if (dialer->welcome.instance && dialer->welcome.instance != welcome.instance) {
        dialer->epoch++;
        dialer->lost |= dialer->writes_begun != dialer->writes_synced;
    }
    dialer->welcome = welcome;
    dialer->away_since_ms = 0;
    connection->epoch = dialer->epoch;
    jup_mutex_unlock(&dialer->lock);
    return 0;
}

static int dial(struct jup_dialer *dialer, struct jup_client_connection **connection)
{
    *connection = calloc(1, sizeof **connection);
    if (!*connection)
        return jup_fail_memory();
    (*connection)->channel.fd = -1;
    int rc = connect_socket(dialer, greeting_ms(dialer), &(*connection)->channel.fd);

    if (!rc && dialer->key.context)
        rc = secure(dialer, *connection);
    if (!rc)
        rc = greet(dialer, *connection);
    if (rc) {
        jup_client_connection_close(*connection);
        *connection = NULL;
    }
    return rc;
}

/* Patience is counted from when the server went, so a long absence does not slow every call. */
static bool has_patience_left(struct jup_dialer *dialer)
{
    int64_t now_ms = jup_clock_steady_ms();

    jup_mutex_lock(&dialer->lock);
    if (!dialer->away_since_ms)
        dialer->away_since_ms = now_ms;
    bool left = now_ms - dialer->away_since_ms < dialer->patience_ms &&
                !jup_stop_finds_silent(dialer->away_since_ms, AWAY_MS);
    jup_mutex_unlock(&dialer->lock);
    return left;
}

static int redial(struct jup_dialer *dialer, struct jup_client_connection **connection)
{
    int rc;

    while (((rc = dial(dialer, connection)) == JUP_EOFFLINE || rc == JUP_EBUSY) &&
           has_patience_left(dialer))
        jup_clock_sleep_ms(REDIAL_PAUSE_MS);
    return rc;
}

static struct jup_client_connection *take_idle(struct jup_dialer *dialer)
{
    jup_mutex_lock(&dialer->lock);
    struct jup_client_connection *connection = SLIST_FIRST(&dialer->idle);

    if (connection)
        SLIST_REMOVE_HEAD(&dialer->idle, link);
    jup_mutex_unlock(&dialer->lock);
    return connection;
}

static void put_idle(struct jup_dialer *dialer, struct jup_client_connection *connection)
{
    jup_mutex_lock(&dialer->lock);
    SLIST_INSERT_HEAD(&dialer->idle, connection, link);
    jup_mutex_unlock(&dialer->lock);
}

/*
 * Between calls a server sends nothing unless it is hanging up, so input means a dead connection. A
 * server that lost power sends nothing at all. Its connections are known by their old epoch.
 */
bool jup_client_connection_is_alive(struct jup_dialer *dialer,
                                    const struct jup_client_connection *connection)
{
    return connection && connection->epoch == jup_dialer_epoch(dialer, false) &&
           jup_channel_pending(&connection->channel) == 0 &&
           poll(&(struct pollfd){.fd = connection->channel.fd, .events = POLLIN}, 1, 0) == 0;
}

static int ensure_connection(struct jup_dialer *dialer, struct jup_client_connection **connection,
                             enum jup_op op)
{
    if (check_stop(dialer, op))
        return JUP_ECANCELED;
    if (!*connection)
        *connection = take_idle(dialer);
    while (*connection && !jup_client_connection_is_alive(dialer, *connection)) {
        jup_client_connection_close(*connection);
        *connection = take_idle(dialer);
    }
    return *connection ? 0 : redial(dialer, connection);
}

/* A sync covers all earlier writes only if no write is under way when it begins. */
static int begin_vouching(struct jup_dialer *dialer, const struct jup_client_connection *connection,
                          uint64_t *covered)
{
    jup_mutex_lock(&dialer->lock);
    bool lost = dialer->lost || connection->epoch != dialer->epoch;

    *covered =
        dialer->writes_begun == dialer->writes_ended ? dialer->writes_begun : dialer->writes_synced;
    jup_mutex_unlock(&dialer->lock);
    if (lost)
        return jup_fail(
            JUP_ELOST,
            "%s: the server restarted, and may have lost earlier writes; store the data again",
            dialer->where);
    return 0;
}

static void count(struct jup_dialer *dialer, uint64_t *counter, uint64_t at_least, bool one_more)
{
    jup_mutex_lock(&dialer->lock);
    *counter = (*counter > at_least ? *counter : at_least) + one_more;
    jup_mutex_unlock(&dialer->lock);
}

/* Holds end with a client's last connection, so make sure of another before closing one. */
static void keep_session(struct jup_dialer *dialer)
{
    struct jup_failure why = {0};
    struct jup_client_connection *connection = NULL;

    jup_failure_keep(&why, JUP_ECANCELED);
    if (ensure_connection(dialer, &connection, JUP_OP_HELLO) == 0)
        put_idle(dialer, connection);
    (void)jup_failure_raise(&why);
}

static int attempt(struct jup_dialer *dialer, struct jup_client_connection **connection,
                   struct jup_exchange *exchange)
{
    bool leaves_unsynced = exchange->op == JUP_OP_WRITE && exchange->flags & JUP_FRAME_UNPINNED;
    uint64_t covered = 0;
    int rc = exchange->implies_sync ? begin_vouching(dialer, *connection, &covered) : 0;

    if (rc)
        return rc;
    if (leaves_unsynced || exchange->op == JUP_OP_HAS)
        dialer->holding = true;
    if (leaves_unsynced)
        count(dialer, &dialer->writes_begun, 0, true);
    if (!exchange->timeout_ms)
        exchange->timeout_ms = dialer->timeout_ms;
    rc = run_exchange(dialer, *connection, exchange);
    if (leaves_unsynced)
        count(dialer, &dialer->writes_ended, 0, true);
    if (!rc && exchange->implies_sync && !exchange->refusal.code)
        count(dialer, &dialer->writes_synced, covered, false);
    if (!rc)
        return 0;
    if (rc != JUP_EOFFLINE && rc != JUP_EPROTOCOL && dialer->holding)
        keep_session(dialer);
    jup_client_connection_close(*connection);
    *connection = NULL;
    return rc == JUP_EOFFLINE || rc == JUP_EPROTOCOL
               ? jup_fail(rc, "%s: %s", dialer->where, jup_error_message())
               : rc;
}

int jup_dialer_call_on(struct jup_dialer *dialer, struct jup_client_connection **connection,
                       struct jup_exchange *exchange)
{
    int rc;

    for (int attempts = 1; !(rc = ensure_connection(dialer, connection, exchange->op));
         attempts++) {
        rc = attempt(dialer, connection, exchange);
        if (rc != JUP_EOFFLINE || exchange->unrepeatable || attempts == ATTEMPTS_MAX)
            break;
    }
    jup_failure_keep(&exchange->refusal, rc);
    for (size_t i = exchange->answered; exchange->status && i < exchange->count; i++)
        *exchange->status(exchange->items, i) = rc;
    return jup_failure_raise(&exchange->refusal);
}

int jup_dialer_call(struct jup_dialer *dialer, struct jup_exchange *exchange)
{
    struct jup_client_connection *connection = NULL;
    int rc = jup_dialer_call_on(dialer, &connection, exchange);

    if (connection)
        put_idle(dialer, connection);
    return rc;
}

uint64_t jup_dialer_epoch(struct jup_dialer *dialer, bool resume)
{
    jup_mutex_lock(&dialer->lock);
    uint64_t epoch = dialer->epoch;

    dialer->lost &= !resume;
    jup_mutex_unlock(&dialer->lock);
    return epoch;
}

/* An ID in front of the address selects TLS, and names the only server to accept. */
static int take_server_id(struct jup_dialer *dialer, const struct jup_client_options *options)
{
    char *at = dialer->is_tcp ? strchr(dialer->where, '@') : NULL;

    if (!at)
        return 0;
    *at = '\0';
    if (jup_score_parse(dialer->where, &dialer->server))
        return jup_fail(JUP_EINVAL,
                        "'%.100s' is not a server's ID: the 64 hex digits that 'jupiter key "
                        "--node' shows there",
                        dialer->where);
    memmove(dialer->where, at + 1, strlen(at + 1) + 1);
    if (!options->key)
        return jup_keypair_open(&dialer->key, options->key_path);
    dialer->key = jup_keypair_share(options->key);
    return 0;
}

int jup_dialer_open(struct jup_dialer *dialer, const struct jup_client_options *options)
{
    struct jup_client_connection *connection = NULL;

    *dialer = (struct jup_dialer){
        .where = strdup(options->address ? options->address : options->directory),
        .is_tcp = options->address != NULL,
        .timeout_ms = options->timeout_ms,
        .patience_ms = options->patience_ms,
        .lock = JUP_MUTEX(JUP_LOCK_LEAF),
    };
    int rc =
        dialer->where ? jup_random_fill(&dialer->token, sizeof dialer->token) : jup_fail_memory();

    if (!rc && !(rc = take_server_id(dialer, options)))
        rc = dial(dialer, &connection);
    if (!rc)
        put_idle(dialer, connection);
    return rc;
}

static void pack_no_flags(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    (void)items, (void)i, (void)bulk;
    jup_buffer_add_int(out, 1, 0);
}

/*
 * Drops this client's holds explicitly. The server would drop them when it sees the connections
 * close, but the next command might start a collection before then. And a server that has hung up
 * on an idle client would not see it exit at all.
 */
static void let_go_at_last(struct jup_dialer *dialer)
{
    struct jup_failure earlier = {0};

    jup_failure_keep(&earlier, JUP_ECANCELED);
    dialer->holding = false;
    dialer->patience_ms = 0;
    (void)jup_dialer_call(dialer, &(struct jup_exchange){.op = JUP_OP_LET_GO,
                                                         .count = 1,
                                                         .pack = pack_no_flags,
                                                         .timeout_ms = HELLO_TIMEOUT_MS});
    (void)jup_failure_raise(&earlier);
}

void jup_dialer_close(struct jup_dialer *dialer)
{
    if (dialer->holding && !dialer->away_since_ms)
        let_go_at_last(dialer);
    for (struct jup_client_connection *connection; (connection = take_idle(dialer));)
        jup_client_connection_close(connection);
    jup_keypair_close(&dialer->key);
    free(dialer->where);
}
