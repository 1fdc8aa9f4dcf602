/* Making sockets: TCP over IPv4 and IPv6, and a store's Unix socket. None of them block. */
#ifndef JUP_RPC_TRANSPORT_SOCKET_H
#define JUP_RPC_TRANSPORT_SOCKET_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>

#define JUP_ENDPOINT_SIZE 80

/* Both are JUP_EOFFLINE if nobody is listening. */
int jup_socket_connect_tcp(const char *address, int timeout_ms, int *fd);
int jup_socket_connect_unix(const char *directory, int *fd);

/*
 * Listens on up to *count of the address's forms, only on loopback unless insecure. Sets *count to
 * the number of descriptors to close, even on failure.
 */
int jup_socket_listen_tcp(const char *address, bool insecure, int *fds, size_t *count);

/* Only the store's owner may call these two. */
int jup_socket_listen_unix(const char *directory, int *fd);
void jup_socket_remove_unix(const char *directory);

/* Returns a descriptor, or -1 with errno set. */
int jup_socket_accept(int listener);

/* A TCP socket's own address, as it would be written in the configuration. */
const char *jup_socket_name(int fd, char text[JUP_ENDPOINT_SIZE]);
unsigned jup_socket_port(int fd);

/* The other end's, with this port unless it is 0; and any. */
const char *jup_socket_peer_name(int fd, unsigned port, char text[JUP_ENDPOINT_SIZE]);
const char *jup_endpoint_format(const struct sockaddr *address, socklen_t size, unsigned port,
                                char text[JUP_ENDPOINT_SIZE]);

bool jup_socket_peer_is_local(int fd);

#endif
