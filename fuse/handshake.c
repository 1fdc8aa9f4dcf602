#include "fuse/handshake.h"

#include <linux/fuse.h>
#include <sys/uio.h>
#include <unistd.h>

void handshake_negotiate(void *context, struct fuse_conn_info *connection)
{
    struct mount *mount = context;
    unsigned wanted = FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_PARALLEL_DIROPS |
                      (mount->enforces ? FUSE_CAP_POSIX_ACL : 0);

    connection->want |= connection->capable & wanted;

    /*
     * These features stay off:
     * - READDIRPLUS_AUTO, so that listings always come with attributes;
     * - ASYNC_DIO, so that the parts of a direct write come in order;
     * - HANDLE_KILLPRIV, so that the kernel takes the set-ID bits off a file that changes;
     * - EXPORT_SUPPORT, as an id is a pointer: the kernel must not look up an id that it has only
     *   from a file handle.
     */
    connection->want &=
        ~(unsigned)(FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_ASYNC_DIO | FUSE_CAP_HANDLE_KILLPRIV |
                    FUSE_CAP_SPLICE_READ | FUSE_CAP_EXPORT_SUPPORT);
    connection->max_background = BACKGROUND_REQUESTS_MAX;
    mount->owes_parallel_flag = connection->want & FUSE_CAP_PARALLEL_DIROPS;
}

#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 14) && FUSE_VERSION < FUSE_MAKE_VERSION(3, 17)

/* These releases of libfuse leave the flag for parallel lookups out of their first reply. */
static ssize_t send_reply(int fd, struct iovec *parts, int count, void *context)
{
    struct mount *mount = context;

    if (mount->owes_parallel_flag && atomic_exchange(&mount->owes_parallel_flag, false) &&
        count == 2)
        ((struct fuse_init_out *)parts[1].iov_base)->flags |= FUSE_PARALLEL_DIROPS;
    return writev(fd, parts, count);
}

static ssize_t receive_request(int fd, void *data, size_t size, void *context)
{
    (void)context;
    return read(fd, data, size);
}

int handshake_prepare(struct fuse_session *session)
{
    static const struct fuse_custom_io io = {.writev = send_reply, .read = receive_request};

    return fuse_session_custom_io(session, &io, fuse_session_fd(session)) ? jup_fail_memory() : 0;
}

#else

int handshake_prepare(struct fuse_session *session)
{
    (void)session;
    return 0;
}

#endif
