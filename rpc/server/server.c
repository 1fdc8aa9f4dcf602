/* Listening, and starting and ending connections. */
#include "rpc/server/server.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpc/server/state.h"
#include "rpc/transport/socket.h"
#include "store/base/system.h"
#include "store/local/local.h"

enum {
    DESCRIPTORS_KEPT = 96, /* besides those of shards and extents */
    CONNECTIONS_MIN = 8,
    ACCEPT_PAUSE_MS = 50,
    REAP_EVERY_MS = 1000
};

static void *run_connection(void *argument)
{
    struct jup_connection *connection = argument;
    struct jup_server *server = connection->server;

    jup_connection_serve(connection);
    jup_mutex_lock(&server->lock);
    server->open_count[connection->is_tcp]--;
    LIST_INSERT_HEAD(&server->ended, connection, link);
    pthread_cond_broadcast(&server->connection_ended);
    jup_mutex_unlock(&server->lock);
    return NULL;
}

static void reap(struct jup_server *server)
{
    struct jup_connection *connection, *next;

    jup_mutex_lock(&server->lock);
    LIST_FOREACH_SAFE (connection, &server->ended, link, next) {
        pthread_join(connection->thread, NULL);
        free(connection);
    }
    LIST_INIT(&server->ended);
    jup_mutex_unlock(&server->lock);
}

/* The socket's mode should keep other users out already, but not every filesystem enforces it. */
static bool is_owner(const struct jup_server *server, int fd)
{
    struct ucred peer;
    struct stat home;
    socklen_t size = sizeof peer;

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return false;
    return peer.uid == 0 || peer.uid == geteuid() ||
           (stat(server->store->directory, &home) == 0 && peer.uid == home.st_uid);
}

/* Clients must never leave the store itself without descriptors. Its need grows with its shards. */
static size_t connection_limit(const struct jup_server *server)
{
    size_t limit = jup_descriptor_limit();
    size_t kept = JUP_MIN(DESCRIPTORS_KEPT + limit / JUP_EXTENT_DESCRIPTOR_SHARE, limit / 2) +
                  jup_volume_descriptors(jup_local_volume(server->store));

    return JUP_MIN(server->config->max_connections, JUP_MAX(limit, kept + CONNECTIONS_MIN) - kept);
}

static int start_connection(struct jup_server *server, struct jup_connection *connection)
{
    size_t *count = &server->open_count[connection->is_tcp];
    size_t limit = connection_limit(server);
    int rc;

    if (!connection->is_tcp && !is_owner(server, connection->channel.fd))
        return jup_fail(JUP_EDENIED, "only the store's owner may use its socket");
    jup_mutex_lock(&server->lock);
    if (server->closed)
        rc = jup_fail(JUP_EOFFLINE, "the server is stopping");
    else if (*count >= limit)
        rc = jup_fail(JUP_EBUSY, "the server is at its limit of %zu connections", limit);
    else if (!(rc = jup_thread_start(&connection->thread, run_connection, connection)))
        ++*count;
    jup_mutex_unlock(&server->lock);
    return rc;
}

static void admit(struct jup_server *server, int fd, size_t listener)
{
    bool is_tcp = listener > 0, is_tls = listener >= server->first_tls_listener;
    struct jup_connection *connection = malloc(sizeof *connection);

    if (!connection) {
        close(fd);
        return;
    }
    *connection = (struct jup_connection){
        .server = server,
        .channel.fd = fd,
        .rights = is_tls ? 0 : (is_tcp ? JUP_RIGHTS_PLAIN : JUP_RIGHTS_OWNER),
        .is_tls = is_tls,
        .is_tcp = is_tcp,
    };
    int rc = start_connection(server, connection);

    atomic_fetch_add(rc ? &server->refused : &server->admitted, 1);
    if (!rc)
        return;

    /* A new socket has room for the refusal, so this does not wait. */
    if (!is_tls)
        jup_reply_status(connection, &(struct jup_frame){0}, rc, jup_error_message());
    (void)jup_reply_flush(connection);
    jup_buffer_free(&connection->output);
    jup_channel_close(&connection->channel);
    free(connection);
}

static void *run_acceptor(void *argument)
{
    struct jup_server *server = argument;
    struct pollfd fds[1 + JUP_COUNT(server->listeners)] = {{.fd = server->alarm, .events = POLLIN}};

    for (size_t i = 0; i < server->listener_count; i++)
        fds[1 + i] = (struct pollfd){.fd = server->listeners[i], .events = POLLIN};
    while (!server->stopping) {
        int ready = poll(fds, 1 + server->listener_count, REAP_EVERY_MS);

        reap(server);
        jup_sessions_expire(server, jup_clock_steady_ms());
        for (size_t i = 0; ready > 0 && i < server->listener_count; i++) {
            if (!fds[1 + i].revents)
                continue;
            int fd = jup_socket_accept(server->listeners[i]);

            if (fd >= 0)
                admit(server, fd, i);
            else if (errno != EAGAIN && errno != ECONNABORTED)
                jup_clock_sleep_ms(ACCEPT_PAUSE_MS); /* out of descriptors or memory, for now */
        }
    }
    return NULL;
}

static int listen_on(struct jup_server *server, const char *const *addresses, size_t address_count,
                     bool anywhere)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < JUP_MIN(address_count, JUP_LISTEN_MAX); i++) {
        size_t count = 2;

        rc = jup_socket_listen_tcp(addresses[i], anywhere,
                                   server->listeners + server->listener_count, &count);
        server->listener_count += count;
    }
    return rc;
}

static int listen_all(struct jup_server *server, const struct jup_server_options *options)
{
    const struct jup_listeners *tls = &server->config->tls;
    char name[JUP_ENDPOINT_SIZE];
    int rc =
        listen_on(server, options->addresses, options->address_count, server->config->insecure);

    server->first_tls_listener = server->listener_count;
    if (!rc && server->key)
        rc = listen_on(server, (const char *const *)tls->addresses, tls->count, true);

    /*
     * A read-only store gets no Unix socket: it has no single owner, and each process opens it for
     * itself. Failing to make the socket is not fatal, as a store on a full disk must be usable.
     */
    if (!rc && !jup_local_home(server->store)->read_only &&
        jup_socket_listen_unix(server->store->directory, &server->listeners[0])) {
        server->listeners[0] = -1;
        if (options->tenure == JUP_TENURE_RESIDENT)
            jup_notify(&server->notifier, "%s; other commands will wait for this one",
                       jup_error_message());
    }
    for (size_t i = 1; !rc && i < server->first_tls_listener; i++)
        jup_notify(&server->notifier, "listening on %s",
                   jup_socket_name(server->listeners[i], name));
    for (size_t i = server->first_tls_listener; !rc && server->key && i < server->listener_count;
         i++)
        jup_notify(&server->notifier, "listening for TLS as %s@%s", JUP_HEX(&server->key->id),
                   jup_socket_name(server->listeners[i], name));
    return rc;
}

int jup_server_start(struct jup_store *store, const struct jup_server_options *options,
                     struct jup_server **out)
{
    struct jup_server *server = *out = malloc(sizeof *server);

    if (!server)
        return jup_fail_memory();
    *server = (struct jup_server){
        .store = store,
        .config = jup_local_config(store),
        .notifier = options->notifier,
        .key = options->key,
        .listeners = {-1},
        .listener_count = 1,
        .alarm = eventfd(0, EFD_CLOEXEC),
        .tenure = options->tenure,
        .hook_lock = JUP_MUTEX(JUP_LOCK_SERVER_HOOK),
        .session_lock = JUP_MUTEX(JUP_LOCK_SESSIONS),
        .lock = JUP_MUTEX(JUP_LOCK_LEAF),
        .connection_ended = PTHREAD_COND_INITIALIZER,
        .turns = {{.ended = PTHREAD_COND_INITIALIZER}, {.ended = PTHREAD_COND_INITIALIZER}},
    };
    int rc = server->alarm < 0 ? jup_fail_errno(errno, "cannot start the server")
                               : jup_random_fill(&server->instance, sizeof server->instance);

    server->instance |= 1;
    if (!rc)
        rc = listen_all(server, options);
    if (!rc)
        rc = jup_thread_start(&server->acceptor, run_acceptor, server);
    server->accepting = rc == 0;
    if (rc) {
        jup_server_stop(server);
        *out = NULL;
    }
    return rc;
}

struct jup_store *jup_server_store(const struct jup_server *server)
{
    return server->store;
}

unsigned jup_server_tls_port(const struct jup_server *server)
{
    return server->first_tls_listener < server->listener_count
               ? jup_socket_port(server->listeners[server->first_tls_listener])
               : 0;
}

void jup_server_on_greeting(struct jup_server *server, void (*hook)(void *context), void *context)
{
    jup_mutex_lock(&server->hook_lock);
    server->hook = hook;
    server->hook_context = context;
    jup_mutex_unlock(&server->hook_lock);
}

struct jup_clients jup_server_clients(struct jup_server *server)
{
    struct jup_clients clients = {.limit = connection_limit(server),
                                  .admitted = server->admitted,
                                  .refused = server->refused};

    jup_mutex_lock(&server->lock);
    clients.unix_count = server->open_count[0];
    clients.tcp_count = server->open_count[1];
    jup_mutex_unlock(&server->lock);
    return clients;
}

bool jup_server_linger(struct jup_server *server, int64_t deadline_ms)
{
    /* A command keeps its tenure, so that a daemon that is starting goes on waiting for it. */
    if (server->tenure == JUP_TENURE_RESIDENT)
        server->tenure = JUP_TENURE_LEAVING;
    jup_mutex_lock(&server->lock);
    while (server->open_count[0] + server->open_count[1] &&
           jup_cond_wait_until(&server->connection_ended, &server->lock, deadline_ms))
        continue;
    server->closed |= server->open_count[0] + server->open_count[1] == 0;
    bool closed = server->closed;
    jup_mutex_unlock(&server->lock);
    return closed;
}

void jup_server_stop(struct jup_server *server)
{
    if (!server)
        return;
    server->stopping = true;
    if (server->accepting) {
        (void)eventfd_write(server->alarm, 1); /* only a counter near 2^64 can refuse */
        pthread_join(server->acceptor, NULL);
    }
    if (server->listeners[0] >= 0)
        jup_socket_remove_unix(server->store->directory);
    for (size_t i = 0; i < server->listener_count; i++)
        if (server->listeners[i] >= 0)
            close(server->listeners[i]);
    jup_server_linger(server, JUP_NO_DEADLINE);
    reap(server);
    jup_sessions_expire(server, JUP_NO_DEADLINE);
    if (server->alarm >= 0)
        close(server->alarm);
    free(server);
}
