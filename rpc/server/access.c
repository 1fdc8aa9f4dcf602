/* What each client may do. */
#include "rpc/server/handlers.h"
#include "rpc/transport/socket.h"
#include "rpc/transport/tls.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/volume/append.h"

/* Anyone can make a key pair and connect, so refusals are logged at most this often. */
enum {
    REFUSAL_LOG_MS = 1000
};

static const unsigned rights[] = {
    [JUP_ROLE_READ] = JUP_MAY_READ | JUP_MAY_LIST,
    [JUP_ROLE_APPEND] = JUP_MAY_WRITE | JUP_MAY_ADD_NAME,
    [JUP_ROLE_WRITE] = JUP_RIGHTS_WRITER,
    [JUP_ROLE_ADMIN] = JUP_RIGHTS_OWNER,
    [JUP_ROLE_PEER] = JUP_MAY_READ | JUP_MAY_REPLICATE,
};

int jup_connection_secure(struct jup_connection *connection, int64_t deadline_ms)
{
    struct jup_server *server = connection->server;

    return jup_channel_secure(&connection->channel, server->key, NULL, &connection->id,
                              server->alarm, deadline_ms);
}

int jup_connection_authorize(struct jup_connection *connection)
{
    struct jup_server *server = connection->server;
    char name[JUP_ENDPOINT_SIZE];

    if (!connection->is_tls)
        return 0;
    connection->role = jup_members_role(jup_local_members(server->store), &connection->id);
    connection->rights = rights[connection->role];
    if (connection->role)
        return 0;
    int64_t now_ms = jup_clock_steady_ms(), logged_ms = server->refusal_logged_ms;

    server->refused++;
    if (now_ms - logged_ms >= REFUSAL_LOG_MS &&
        atomic_compare_exchange_strong(&server->refusal_logged_ms, &logged_ms, now_ms))
        jup_notify(&server->notifier, "refused %s, whose key %s is not listed",
                   jup_socket_peer_name(connection->channel.fd, 0, name), JUP_HEX(&connection->id));
    return jup_fail(
        JUP_EDENIED,
        "the server does not list this key; its configuration needs a line 'allow %s ROLE'",
        JUP_HEX(&connection->id));
}

int jup_connection_refuse(const struct jup_connection *connection, const char *what)
{
    if (connection->is_tls)
        return jup_fail(JUP_EDENIED, "a key with the role '%s' may not %s",
                        jup_role_name(connection->role), what);
    if (!connection->is_tcp)
        return jup_fail(JUP_EDENIED, "only a peer may %s", what);
    return jup_fail(
        JUP_EDENIED,
        "a client on plain TCP may not %s; use the store's directory, as its owner, or TLS", what);
}

int jup_connection_take_room_to_forget(const struct jup_connection *connection, size_t count)
{
    return connection->rights & JUP_MAY_ADMINISTER || count == 0
               ? 0
               : jup_volume_take_room_to_forget(jup_local_volume(connection->server->store), count);
}
