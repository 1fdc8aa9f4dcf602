/* Making sockets: TCP over IPv4 and IPv6, and a store's Unix socket. All are non-blocking. */
#ifndef JUP_RPC_TRANSPORT_SOCKET_H
#define JUP_RPC_TRANSPORT_SOCKET_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>

#define JUP_ENDPOINT_SIZE 80

/* Tries each IP address of host:port for up to timeout_ms. JUP_EOFFLINE if none answers. */
int jup_socket_connect_tcp(const char *address, int timeout_ms, int *fd);

/* Connects to a store's socket. JUP_EOFFLINE if nobody listens, JUP_EDENIED if not permitted. */
int jup_socket_connect_unix(const char *directory, int *fd);

/*
 * Listens on up to *count of the IP addresses of host:port. JUP_EDENIED if one is not loopback,
 * unless insecure. Sets *count to the number of descriptors to close, even on failure.
 */
int jup_socket_listen_tcp(const char *address, bool insecure, int *fds, size_t *count);

/* Listens on a store's socket, replacing any old one. Only the store's owner may call this. */
int jup_socket_listen_unix(const char *directory, int *fd);

/* Removes a store's socket, if there is one. Only the store's owner may call this. */
void jup_socket_remove_unix(const char *directory);

/* Accepts a connection. Returns its descriptor, or -1 with errno set. */
int jup_socket_accept(int listener);

/* Formats a TCP socket's own address as the configuration would have it, and returns text. */
const char *jup_socket_name(int fd, char text[JUP_ENDPOINT_SIZE]);

/* A TCP socket's own port. */
unsigned jup_socket_port(int fd);

/* Formats the other end's address, and returns text. A port other than 0 replaces the real one. */
const char *jup_socket_peer_name(int fd, unsigned port, char text[JUP_ENDPOINT_SIZE]);

/* Formats an IP address and a port as host:port or [host]:port, and returns text. */
const char *jup_endpoint_format(const struct sockaddr *address, socklen_t size, unsigned port,
                                char text[JUP_ENDPOINT_SIZE]);

/* Whether the connection is over a Unix socket or from a loopback address. */
bool jup_socket_peer_is_local(int fd);

#endif
