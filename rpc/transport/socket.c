#include "rpc/transport/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "rpc/transport/channel.h"
#include "store/base/array.h"
#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/base/net_address.h"
#include "store/base/system.h"

#define SOCKET_NAME "socket"
#define SOCKET_TYPE (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)

enum {
    CONNECT_TIMEOUT_MS = 10000,
    BACKLOG = 4096,
    UNSENT_BYTES = 128 * 1024
};

/*
 * Failure is ignored: without an option, things are slower or a dead connection is noticed later.
 */
static void set_option(int fd, int level, int name, int value)
{
    (void)setsockopt(fd, level, name, &value, sizeof value);
}

static void tune(int fd)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 30);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, 3);
}

static int resolve(const char *text, struct addrinfo **forms)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct jup_net_address address;
    int rc = jup_net_address_parse(text, &address);

    if (!rc && (rc = getaddrinfo(address.host, address.port, &hints, forms)))
        return jup_fail(JUP_EOFFLINE, "%s: cannot find the host: %s", text, gai_strerror(rc));
    return rc;
}

/* Returns 0 or an errno value. */
static int connect_to(int family, const struct sockaddr *address, socklen_t size, int timeout_ms,
                      int *fd)
{
    *fd = socket(family, SOCKET_TYPE, 0);
    int errnum = *fd < 0 || connect(*fd, address, size) != 0 ? errno : 0;

    if (errnum == EINPROGRESS) {
        socklen_t errnum_size = sizeof errnum;

        if (jup_channel_wait(&(struct jup_channel){.fd = *fd}, POLLOUT, -1,
                             jup_clock_steady_ms() + timeout_ms))
            errnum = ETIMEDOUT;
        else if (getsockopt(*fd, SOL_SOCKET, SO_ERROR, &errnum, &errnum_size) != 0)
            errnum = errno;
    }
    if (errnum && *fd >= 0)
        close(*fd);
    if (errnum)
        *fd = -1;
    return errnum;
}

int jup_socket_connect_tcp(const char *address, int timeout_ms, int *fd)
{
    struct addrinfo *forms;
    int errnum = EADDRNOTAVAIL, rc = resolve(address, &forms);

    if (rc)
        return rc;
    for (const struct addrinfo *form = forms; errnum && form; form = form->ai_next)
        errnum = connect_to(form->ai_family, form->ai_addr, form->ai_addrlen, timeout_ms, fd);
    freeaddrinfo(forms);
    if (errnum) {
        jup_error_format(errnum, "%s: cannot connect", address);
        return JUP_EOFFLINE;
    }
    tune(*fd);
    return 0;
}

/* A socket's path is limited to 107 bytes, so a longer one goes by way of an open directory. */
static int unix_address(const char *directory, struct sockaddr_un *address, int *held)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    *held = -1;
    if (snprintf(address->sun_path, sizeof address->sun_path, "%s/" SOCKET_NAME, directory) <
        (int)sizeof address->sun_path)
        return 0;
    *held = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    snprintf(address->sun_path, sizeof address->sun_path, "/proc/self/fd/%d/" SOCKET_NAME, *held);
    return *held < 0 ? errno : 0;
}

int jup_socket_connect_unix(const char *directory, int *fd)
{
    struct sockaddr_un address;
    int held, errnum = unix_address(directory, &address, &held);

    if (!errnum)
        errnum = connect_to(AF_UNIX, (struct sockaddr *)&address, sizeof address,
                            CONNECT_TIMEOUT_MS, fd);
    if (held >= 0)
        close(held);
    if (!errnum)
        return 0;
    jup_error_format(errnum, "%s/" SOCKET_NAME ": cannot connect", directory);
    return errnum == EACCES ? JUP_EDENIED : JUP_EOFFLINE;
}

void jup_socket_remove_unix(const char *directory)
{
    char *path = jup_path_join(directory, SOCKET_NAME);
    struct stat status;

    /* A leftover socket does no harm: nobody answers on it, and the next owner replaces it. */
    if (path && lstat(path, &status) == 0 && S_ISSOCK(status.st_mode))
        (void)unlink(path);
    free(path);
}

int jup_socket_listen_unix(const char *directory, int *fd)
{
    struct sockaddr_un address;
    int held, errnum = unix_address(directory, &address, &held);

    jup_socket_remove_unix(directory);
    *fd = errnum ? -1 : socket(AF_UNIX, SOCKET_TYPE, 0);
    if (!errnum && (*fd < 0 || bind(*fd, (struct sockaddr *)&address, sizeof address) != 0 ||
                    chmod(address.sun_path, 0600) != 0 || listen(*fd, BACKLOG) != 0))
        errnum = errno;
    if (held >= 0)
        close(held);
    if (errnum && *fd >= 0)
        close(*fd);
    return errnum ? jup_fail_errno(errnum, "%s/" SOCKET_NAME ": cannot listen", directory) : 0;
}

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 ==
               IN_LOOPBACKNET;
    if (address->sa_family != AF_INET6)
        return address->sa_family == AF_UNIX;
    const struct in6_addr *ip = &((const struct sockaddr_in6 *)address)->sin6_addr;

    return IN6_IS_ADDR_LOOPBACK(ip) ||
           (IN6_IS_ADDR_V4MAPPED(ip) && ip->s6_addr[12] == IN_LOOPBACKNET);
}

static int listen_on(const char *address, const struct addrinfo *form, int *fd)
{
    *fd = socket(form->ai_family, SOCKET_TYPE, 0);
    if (*fd >= 0) {
        set_option(*fd, SOL_SOCKET, SO_REUSEADDR, 1);
        set_option(*fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
        if (bind(*fd, form->ai_addr, form->ai_addrlen) == 0 && listen(*fd, BACKLOG) == 0)
            return 0;
    }
    int rc = jup_fail_errno(errno, "%s: cannot listen", address);

    if (*fd >= 0)
        close(*fd);
    return rc;
}

int jup_socket_listen_tcp(const char *address, bool insecure, int *fds, size_t *count)
{
    struct addrinfo *forms;
    size_t most = *count;
    int rc = resolve(address, &forms);

    *count = 0;
    if (rc)
        return rc;
    for (const struct addrinfo *form = forms; !rc && form; form = form->ai_next)
        if (!insecure && !is_loopback(form->ai_addr))
            rc = jup_fail(JUP_EDENIED,
                          "%s: plain TCP beyond loopback lets anyone write, and read by score; "
                          "use 'tls', or else put 'insecure' in the configuration",
                          address);

    /* A host may have addresses that this machine cannot use, such as IPv6. One is enough. */
    for (const struct addrinfo *form = rc ? NULL : forms; form && *count < most && rc != JUP_EBUSY;
         form = form->ai_next)
        *count += (rc = listen_on(address, form, &fds[*count])) == 0;
    freeaddrinfo(forms);

    /* If another process has one of the addresses, fail: the name would lead to two servers. */
    return *count && rc != JUP_EBUSY ? 0 : rc;
}

int jup_socket_accept(int listener)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

    if (fd < 0)
        return fd;
    tune(fd);

    /* Without this limit, the kernel would queue megabytes for each client that does not read. */
    set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_BYTES);
    return fd;
}

const char *jup_endpoint_format(const struct sockaddr *address, socklen_t size, unsigned port,
                                char text[JUP_ENDPOINT_SIZE])
{
    char host[64] = "?";

    (void)getnameinfo(address, size, host, sizeof host, NULL, 0, NI_NUMERICHOST);
    snprintf(text, JUP_ENDPOINT_SIZE, address->sa_family == AF_INET6 ? "[%s]:%u" : "%s:%u", host,
             port);
    return text;
}

/* sin6_port also reads an IPv4 port, which is at the same offset. */
static const char *name_end(int fd, bool is_own, unsigned *port, char text[JUP_ENDPOINT_SIZE])
{
    struct sockaddr_in6 address = {0};
    socklen_t size = sizeof address;

    if (is_own)
        (void)getsockname(fd, (struct sockaddr *)&address, &size);
    else
        (void)getpeername(fd, (struct sockaddr *)&address, &size);
    *port = *port ? *port : ntohs(address.sin6_port);
    return jup_endpoint_format((struct sockaddr *)&address, JUP_MIN(size, sizeof address), *port,
                               text);
}

const char *jup_socket_name(int fd, char text[JUP_ENDPOINT_SIZE])
{
    return name_end(fd, true, &(unsigned){0}, text);
}

const char *jup_socket_peer_name(int fd, unsigned port, char text[JUP_ENDPOINT_SIZE])
{
    return name_end(fd, false, &port, text);
}

unsigned jup_socket_port(int fd)
{
    unsigned port = 0;

    name_end(fd, true, &port, (char[JUP_ENDPOINT_SIZE]){0});
    return port;
}

bool jup_socket_peer_is_local(int fd)
{
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;

    return getpeername(fd, (struct sockaddr *)&address, &size) == 0 &&
           is_loopback((struct sockaddr *)&address);
}
