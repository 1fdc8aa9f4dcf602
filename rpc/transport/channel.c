#include "rpc/transport/channel.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "rpc/transport/tls.h"
#include "store/base/array.h"
#include "store/base/disk.h"
#include "store/base/stop.h"
#include "store/base/system.h"

enum {
    SILENCE_MS = 500 /* how long a stopping process waits for a silent connection */
};

int jup_channel_fail_lost(int errnum)
{
    jup_error_format(errnum, errnum ? "the connection was lost" : "the connection was closed");
    return JUP_EOFFLINE;
}

int jup_channel_peek(const struct jup_channel *channel, size_t skip, struct jup_frame *frame,
                     size_t *needed)
{
    size_t size = jup_channel_pending(channel) - skip;

    return jup_frame_parse(size ? channel->input.data + channel->used + skip : NULL, size, frame,
                           needed);
}

int jup_channel_receive(struct jup_channel *channel, size_t most, bool *got_any)
{
    struct jup_buffer *input = &channel->input;
    size_t pending = jup_channel_pending(channel);

    *got_any = false;
    if (pending >= most)
        return 0;
    if (channel->used && (pending == 0 || channel->used + most > input->capacity)) {
        memmove(input->data, input->data + channel->used, pending);
        input->size = pending;
        channel->used = 0;
    }
    int rc = jup_array_grow(&input->data, &input->capacity, channel->used + most, 1);

    if (rc)
        return rc;
    if (channel->tls) {
        size_t size;

        rc = jup_tls_receive(channel->tls, input->data + input->size, most - pending, &size);
        input->size += size;
        *got_any = size > 0;
        return rc;
    }
    ssize_t got = recv(channel->fd, input->data + input->size, most - pending, 0);

    if (got < 0 && (errno == EAGAIN || errno == EINTR))
        return 0;
    if (got <= 0)
        return jup_channel_fail_lost(got ? errno : 0);
    input->size += (size_t)got;
    *got_any = true;
    return 0;
}

int jup_channel_send(struct jup_channel *channel, struct iovec **parts, size_t *count)
{
    if (channel->tls)
        return jup_tls_send(channel->tls, parts, count);
    struct msghdr message = {.msg_iov = *parts, .msg_iovlen = JUP_MIN(*count, IOV_MAX)};
    ssize_t sent = sendmsg(channel->fd, &message, MSG_NOSIGNAL);

    if (sent < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : jup_channel_fail_lost(errno);
    jup_parts_advance(parts, count, (size_t)sent);
    return 0;
}

int jup_channel_wait(const struct jup_channel *channel, short events, int alarm,
                     int64_t deadline_ms)
{
    struct pollfd fds[] = {{.fd = channel->fd, .events = events}, {.fd = alarm, .events = POLLIN}};
    bool is_buffered = events & POLLIN && channel->tls && jup_tls_has_input(channel->tls);
    int64_t began_ms = jup_clock_steady_ms(), most_ms = alarm < 0 ? JUP_STOP_POLL_MS : INT_MAX;

    for (int64_t left_ms; (left_ms = deadline_ms - jup_clock_steady_ms()) > 0 && !fds[1].revents;) {
        int timeout_ms = (int)JUP_MIN(left_ms, most_ms);

        if (poll(fds, JUP_COUNT(fds), is_buffered ? 0 : timeout_ms) < 0 && errno != EINTR)
            return jup_channel_fail_lost(errno);
        if ((is_buffered || fds[0].revents) && !fds[1].revents)
            return 0;
        if (alarm < 0 && jup_stop_finds_silent(began_ms, SILENCE_MS))
            return jup_stop_fail();
    }
    return jup_fail(JUP_ECANCELED, "the connection timed out");
}

void jup_channel_close(struct jup_channel *channel)
{
    if (channel->fd >= 0)
        close(channel->fd);
    jup_tls_free(channel->tls);
    jup_buffer_free(&channel->input);
    *channel = (struct jup_channel){.fd = -1};
}
