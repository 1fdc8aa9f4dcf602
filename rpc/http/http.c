/* One thread accepts, answers and takes the samples, so nothing in this layer needs a lock. */
#include "rpc/http/http.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "rpc/http/routes.h"
#include "rpc/transport/socket.h"
#include "store/base/array.h"
#include "store/base/system.h"

enum {
    LISTENERS_MAX = 2,
    CLIENTS_MAX = 32,
    CLIENT_BYTES = 32 * 1024,
    IDLE_SECONDS = 30,
    ACCEPT_PAUSE_MS = 50
};

struct jup_http {
    struct jup_router router;
    struct MHD_Daemon *daemon;
    int listeners[LISTENERS_MAX];
    size_t listener_count;
    int clients[CLIENTS_MAX]; /* the oldest first */
    size_t client_count;
    int alarm; /* readable once the HTTP server is stopping */
    pthread_t thread;
    bool running;
};

static void track_client(void *context, struct MHD_Connection *connection, void **unused,
                         enum MHD_ConnectionNotificationCode event)
{
    struct jup_http *http = context;
    int fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    size_t kept = 0;

    (void)unused;
    for (size_t i = 0; i < http->client_count; i++)
        if (http->clients[i] != fd)
            http->clients[kept++] = http->clients[i];
    if (event == MHD_CONNECTION_NOTIFY_STARTED && kept < CLIENTS_MAX)
        http->clients[kept++] = fd;
    http->client_count = kept;
}

/* At the limit the oldest client is dropped, so stalled clients cannot shut a monitor out. */
static void admit(struct jup_http *http, int listener)
{
    struct sockaddr_storage peer;
    socklen_t size = sizeof peer;

    if (http->client_count == CLIENTS_MAX) {
        (void)shutdown(http->clients[0], SHUT_RDWR); /* it fails if the client has gone already */
        return;
    }
    int fd = accept4(listener, (struct sockaddr *)&peer, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);

    if (fd >= 0)
        (void)MHD_add_connection(http->daemon, fd, (struct sockaddr *)&peer, size); /* or closes */
    else if (errno != EAGAIN && errno != ECONNABORTED)
        jup_clock_sleep_ms(ACCEPT_PAUSE_MS); /* out of descriptors or memory, for now */
}

static void *run(void *argument)
{
    struct jup_http *http = argument;
    struct pollfd fds[2 + LISTENERS_MAX] = {
        {.fd = http->alarm, .events = POLLIN},
        {.fd = MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
         .events = POLLIN},
    };

    for (size_t i = 0; i < http->listener_count; i++)
        fds[2 + i] = (struct pollfd){.fd = http->listeners[i], .events = POLLIN};
    while (!fds[0].revents) {
        unsigned long long wait_ms = jup_history_sample(http->router.history), wanted_ms;

        if (MHD_get_timeout(http->daemon, &wanted_ms) == MHD_YES)
            wait_ms = JUP_MIN(wait_ms, wanted_ms);
        int ready = poll(fds, 2 + http->listener_count, (int)wait_ms);

        for (size_t i = 0; ready > 0 && i < http->listener_count; i++)
            if (fds[2 + i].revents)
                admit(http, http->listeners[i]);
        (void)MHD_run(http->daemon); /* it fails only for a daemon with threads of its own */
    }
    return NULL;
}

/* Nothing here can change the store, so an address beyond loopback needs no 'insecure'. */
static int listen_on(struct jup_http *http, const char *address)
{
    int rc = JUP_EDENIED;

    for (int beyond = 0; rc == JUP_EDENIED && http->listener_count == 0 && beyond <= 1; beyond++) {
        http->router.is_loopback = !beyond;
        http->listener_count = LISTENERS_MAX;
        rc = jup_socket_listen_tcp(address, beyond, http->listeners, &http->listener_count);
    }
    return rc;
}

static int start_daemon(struct jup_http *http)
{
    /* clang-format off */
    http->daemon = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, jup_router_answer, &http->router,
        MHD_OPTION_NOTIFY_CONNECTION, track_client, http,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)CLIENTS_MAX,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CLIENT_BYTES,
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS,
        MHD_OPTION_END);
    /* clang-format on */
    if (!http->daemon || (http->alarm = eventfd(0, EFD_CLOEXEC)) < 0)
        return jup_fail_errno(errno, "cannot start the HTTP server");
    int rc = jup_thread_start(&http->thread, run, http);

    http->running = rc == 0;
    return rc;
}

int jup_http_start(const char *address, const struct jup_watched *watched,
                   const struct jup_notifier *notifier, struct jup_http **out)
{
    struct jup_http *http = *out = malloc(sizeof *http);
    char name[JUP_ENDPOINT_SIZE];

    if (!http)
        return jup_fail_memory();
    *http = (struct jup_http){.alarm = -1};
    int rc = jup_router_open(&http->router, address, watched);

    if (rc || (rc = listen_on(http, address)) || (rc = start_daemon(http))) {
        jup_http_stop(http);
        *out = NULL;
        return jup_fail(rc, "http: %s", jup_error_message());
    }
    for (size_t i = 0; i < http->listener_count; i++)
        jup_notify(notifier, "statistics at http://%s/%s",
                   jup_socket_name(http->listeners[i], name),
                   http->router.is_loopback ? "" : " for anyone who can reach it");
    return 0;
}

void jup_http_stop(struct jup_http *http)
{
    if (!http)
        return;
    if (http->running) {
        (void)eventfd_write(http->alarm, 1); /* only a counter near 2^64 can refuse */
        pthread_join(http->thread, NULL);
    }
    if (http->daemon)
        MHD_stop_daemon(http->daemon);
    for (size_t i = 0; i < http->listener_count; i++)
        close(http->listeners[i]);
    if (http->alarm >= 0)
        close(http->alarm);
    jup_router_close(&http->router);
    free(http);
}
