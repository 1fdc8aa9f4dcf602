/*
 * Sessions. A client may have several connections. Its holds, which keep blocks from being
 * collected, last for as long as any of its connections does.
 */
#include <string.h>

#include "rpc/server/state.h"
#include "store/base/system.h"
#include "store/local/holder.h"

enum {
    LINGER_MS = 24 * 60 * 60 * 1000,
    LINGERING_MAX = 1024
};

static struct jup_session *find(const struct jup_server *server, const struct jup_token *token)
{
    struct jup_session *session;

    if (jup_bytes_leading_zeros(token, sizeof *token) == sizeof *token)
        return NULL;
    LIST_FOREACH (session, &server->sessions, link)
        if (memcmp(&session->token, token, sizeof *token) == 0)
            break;
    return session;
}

static void end(struct jup_server *server, struct jup_session *session)
{
    jup_local_let_go_for(server->store, &session->holder, 0);
    LIST_REMOVE(session, link);
    free(session);
}

int jup_session_join(struct jup_connection *connection, const struct jup_token *token)
{
    struct jup_server *server = connection->server;

    jup_mutex_lock(&server->session_lock);
    struct jup_session *session = find(server, token);

    if (!session && (session = calloc(1, sizeof *session))) {
        session->token = *token;
        LIST_INSERT_HEAD(&server->sessions, session, link);
    }
    if (session)
        session->connection_count++;
    jup_mutex_unlock(&server->session_lock);
    connection->session = session;
    return session ? 0 : jup_fail_memory();
}

static void bound_lingering(struct jup_server *server)
{
    struct jup_session *session, *oldest = NULL;
    size_t count = 0;

    LIST_FOREACH (session, &server->sessions, link) {
        if (session->connection_count)
            continue;
        count++;
        if (!oldest || session->expires_ms <= oldest->expires_ms)
            oldest = session;
    }
    if (count > LINGERING_MAX)
        end(server, oldest);
}

void jup_session_leave(struct jup_connection *connection, bool was_idle)
{
    struct jup_server *server = connection->server;
    struct jup_session *session = connection->session;

    if (!session)
        return;
    jup_mutex_lock(&server->session_lock);
    if (--session->connection_count == 0) {
        session->expires_ms = jup_clock_steady_ms() + LINGER_MS;
        if (was_idle && session->holder.enlisted && find(server, &session->token))
            bound_lingering(server);
        else
            end(server, session);
    }
    jup_mutex_unlock(&server->session_lock);
    connection->session = NULL;
}

void jup_sessions_expire(struct jup_server *server, int64_t now_ms)
{
    struct jup_session *session, *next;

    jup_mutex_lock(&server->session_lock);
    LIST_FOREACH_SAFE (session, &server->sessions, link, next)
        if (session->connection_count == 0 && session->expires_ms <= now_ms)
            end(server, session);
    jup_mutex_unlock(&server->session_lock);
}
