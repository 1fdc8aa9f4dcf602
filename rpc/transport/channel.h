/*
 * transport/ moves bytes between two processes, over a Unix socket, plain TCP or TLS.
 *
 * Terms:
 * - A channel is one end of a connection: a socket, optional TLS, and an input buffer.
 * - Pending bytes have been received but not yet used. A caller uses them by advancing `used`.
 * - An alarm is a descriptor that cancels a wait by becoming readable.
 * - A key pair is what one end proves itself with in TLS. Its ID is the score of its public key.
 *
 * Invariants:
 * 1. Sending and receiving never block, and never raise SIGPIPE.
 * 2. A channel has no lock, so only one thread may use it at a time.
 * 3. Deadlines are on the steady clock.
 */
#ifndef JUP_RPC_TRANSPORT_CHANNEL_H
#define JUP_RPC_TRANSPORT_CHANNEL_H

#include <sys/uio.h>

#include "rpc/wire/frame.h"

#define JUP_NO_DEADLINE INT64_MAX

struct jup_channel {
    int fd;
    struct jup_tls *tls; /* NULL without TLS */
    struct jup_buffer input;
    size_t used; /* the bytes at the start of input that the caller is done with */
};

/* The number of bytes that have been received but not yet used. */
static inline size_t jup_channel_pending(const struct jup_channel *channel)
{
    return channel->input.size - channel->used;
}

/* Parses the frame that starts `skip` bytes into the pending bytes, as jup_frame_parse() does. */
int jup_channel_peek(const struct jup_channel *channel, size_t skip, struct jup_frame *frame,
                     size_t *needed);

/*
 * Receives what has arrived, until `most` bytes are pending. It may move the pending bytes, so
 * frames must be parsed again. JUP_EOFFLINE if the connection is lost.
 */
int jup_channel_receive(struct jup_channel *channel, size_t most, bool *got_any);

/*
 * Sends as much as the socket takes, and advances *parts and *count past it. JUP_EOFFLINE if the
 * connection is lost.
 */
int jup_channel_send(struct jup_channel *channel, struct iovec **parts, size_t *count);

/*
 * Waits for poll events. JUP_ECANCELED at the deadline, or if `alarm` is readable. If alarm is -1,
 * it is also JUP_ECANCELED when the process is to stop and the other end stays silent briefly.
 */
int jup_channel_wait(const struct jup_channel *channel, short events, int alarm,
                     int64_t deadline_ms);

/* Returns JUP_EOFFLINE and sets the thread's message. errnum is 0 if the other end hung up. */
int jup_channel_fail_lost(int errnum);

/* Closes the socket and frees the buffers. Closing again is harmless. */
void jup_channel_close(struct jup_channel *channel);

#endif
