/*
 * The insides of a server. Each connection has a thread, which reads a run of requests, handles
 * them as one batch, and answers in order. A thread holds no lock of the server while it waits for
 * its client, and reads.c always leaves turns for others. So a slow client stalls only itself.
 */
#ifndef JUP_RPC_SERVER_STATE_H
#define JUP_RPC_SERVER_STATE_H

#include <stdatomic.h>

#include "rpc/server/server.h"
#include "rpc/transport/channel.h"
#include "store/blocks/hold.h"

#define JUP_RUN_MAX 256

/* A few connections at a time may buffer a whole batch. The rest make do with one frame. */
#define JUP_WIDE_BYTES (3 * JUP_MIB)
#define JUP_WIDE_MAX 16

enum jup_right {
    JUP_MAY_READ = 1,
    JUP_MAY_WRITE = 2,
    JUP_MAY_LIST = 4, /* learn of scores, serials and names */
    JUP_MAY_NAME = 8, /* remove, compare and claim names too, and say how many copies to keep */
    JUP_MAY_ADMINISTER = 16,
    JUP_MAY_FORGET = 32,
    JUP_MAY_ADD_NAME = 64,
    JUP_MAY_REPLICATE = 128,
};

#define JUP_RIGHTS_PLAIN (JUP_MAY_READ | JUP_MAY_WRITE)
#define JUP_RIGHTS_WRITER \
    (JUP_RIGHTS_PLAIN | JUP_MAY_LIST | JUP_MAY_ADD_NAME | JUP_MAY_NAME | JUP_MAY_FORGET)
#define JUP_RIGHTS_OWNER (JUP_RIGHTS_WRITER | JUP_MAY_ADMINISTER)

struct jup_session {
    struct jup_token token;
    struct jup_holder holder;
    size_t connection_count;
    int64_t expires_ms; /* applies only while connection_count is 0 */
    LIST_ENTRY(jup_session) link;
};

struct jup_connection {
    struct jup_server *server;
    struct jup_session *session; /* from the greeting on */
    struct jup_channel channel;
    unsigned rights;
    bool is_tcp, is_tls;
    struct jup_score id; /* the client's; id and role are set only for TLS */
    enum jup_role role;
    bool stays; /* spared the idle limit */
    bool wide;
    struct jup_buffer output; /* replies not yet sent */
    struct jup_buffer blocks; /* the blocks being sent for READ */
    pthread_t thread;
    LIST_ENTRY(jup_connection) link;
};

struct jup_server {
    struct jup_store *store;
    const struct jup_config *config;
    struct jup_notifier notifier;
    uint64_t instance;

    int listeners[1 + 4 * JUP_LISTEN_MAX]; /* the first is the Unix socket, or -1 */
    size_t listener_count, first_tls_listener;
    const struct jup_keypair *key;
    int alarm; /* readable once the server is stopping */
    atomic_bool stopping;
    pthread_t acceptor;
    bool accepting;

    _Atomic enum jup_tenure tenure;
    _Atomic uint64_t admitted, refused; /* connections */
    _Atomic int64_t refusal_logged_ms;
    atomic_size_t wide_count;
    atomic_size_t waiting_count; /* connections that keep their turn while a client is slow */

    struct jup_mutex hook_lock; /* guards the hook, and is held while it runs */
    void (*hook)(void *context);
    void *hook_context;

    struct jup_mutex session_lock; /* guards the sessions */
    LIST_HEAD(, jup_session) sessions;

    struct jup_mutex lock; /* guards what follows */
    pthread_cond_t connection_ended;
    struct jup_turns {
        size_t count;
        pthread_cond_t ended;
    } turns[2];                        /* [0] for local reads, [1] for remote ones; see reads.c */
    size_t open_count[2];              /* by is_tcp, so that TCP cannot lock the owner out */
    LIST_HEAD(, jup_connection) ended; /* connections whose threads are not yet joined */
    bool closed;                       /* to new connections */
};

/* Serves a connection until it ends, then drops its claims and closes it. The caller frees it. */
void jup_connection_serve(struct jup_connection *connection);

/* Does the server's side of the TLS handshake, and sets connection->id. */
int jup_connection_secure(struct jup_connection *connection, int64_t deadline_ms);

/*
 * Looks up a TLS client's current role and rights. JUP_EDENIED if its ID is not listed. It does
 * nothing for other connections.
 */
int jup_connection_authorize(struct jup_connection *connection);

/* Returns JUP_EDENIED, with a message that this client may not do `what`. */
int jup_connection_refuse(const struct jup_connection *connection, const char *what);

/* Adds the connection to the token's session, or to a new one if the token is unknown or zero. */
int jup_session_join(struct jup_connection *connection, const struct jup_token *token);

/*
 * Takes the connection out of its session, if any. A session and its holds end with the last
 * connection. But if was_idle, the client may only be slow, so a session with holds lingers.
 */
void jup_session_leave(struct jup_connection *connection, bool was_idle);

/* Ends the lingering sessions that have expired by now_ms, and drops their holds. */
void jup_sessions_expire(struct jup_server *server, int64_t now_ms);

/* The most bytes that the connection should buffer. If wanted, it first tries to become wide. */
size_t jup_connection_budget(struct jup_connection *connection, bool wanted);

/*
 * Checks and answers the first requests of a run, at least one, and sets *count to how many. A bad
 * request gets an error reply. If this function fails, the connection must end.
 */
int jup_requests_answer(struct jup_connection *connection, const struct jup_frame *requests,
                        size_t *count);

/* Starts a reply in connection->output, and returns its offset. Append the payload next. */
size_t jup_reply_begin(struct jup_connection *connection);

/* Completes the successful reply that began at offset `start`. It does not send it. */
void jup_reply_end(struct jup_connection *connection, size_t start, const struct jup_frame *request,
                   unsigned flags);

/* Adds a whole reply: empty if status is 0, else an error. message NULL gives the code's text. */
void jup_reply_status(struct jup_connection *connection, const struct jup_frame *request,
                      int status, const char *message);

/* How long a client has to take a batch of replies. */
struct jup_send_deadline {
    int64_t deadline_ms;
    bool is_grace; /* the last moments that a stopping server allows */
};

/* Starts the time limit for sending: the idle limit, or none for a connection that is spared it. */
struct jup_send_deadline jup_reply_deadline(const struct jup_connection *connection);

/*
 * Waits until the socket has room. JUP_ECANCELED at the deadline. If the server is stopping, the
 * deadline becomes a short grace period.
 */
int jup_reply_wait(struct jup_connection *connection, struct jup_send_deadline *patience);

/* Sends and empties the output. JUP_ECANCELED if the client does not take it all in time. */
int jup_reply_flush(struct jup_connection *connection);

#endif
