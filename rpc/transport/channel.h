/* One end of a connection: a socket that never blocks, and the bytes received but not yet used. */
#ifndef JUP_RPC_TRANSPORT_CHANNEL_H
#define JUP_RPC_TRANSPORT_CHANNEL_H

#include <sys/uio.h>

#include "rpc/wire/frame.h"

#define JUP_NO_DEADLINE INT64_MAX

struct jup_channel {
    int fd;
    struct jup_tls *tls; /* or NULL */
    struct jup_buffer input;
    size_t used; /* of input */
};

static inline size_t jup_channel_pending(const struct jup_channel *channel)
{
    return channel->input.size - channel->used;
}

/* Parses the frame that comes `skip` bytes into the pending ones, as jup_frame_parse() does. */
int jup_channel_peek(const struct jup_channel *channel, size_t skip, struct jup_frame *frame,
                     size_t *needed);

/*
 * These three are JUP_EOFFLINE when the connection is lost. Receiving takes what has come, until
 * `most` bytes are pending, and may move them. Sending takes what it can off parts.
 */
int jup_channel_receive(struct jup_channel *channel, size_t most, bool *got_any);
int jup_channel_send(struct jup_channel *channel, struct iovec **parts, size_t *count);

/*
 * Waits for poll events. JUP_ECANCELED at the deadline, on the steady clock, or if the descriptor
 * `alarm` is readable. With -1 for that, it is so after a short silence if the process is to stop.
 */
int jup_channel_wait(const struct jup_channel *channel, short events, int alarm,
                     int64_t deadline_ms);

/* JUP_EOFFLINE, with errnum or 0 for the reason. */
int jup_channel_fail_lost(int errnum);

void jup_channel_close(struct jup_channel *channel);

#endif
