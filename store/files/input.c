#include "store/files/input.h"

#include <errno.h>
#include <linux/limits.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "store/base/error.h"
#include "store/files/dir_stack.h"
#include "store/tree/entry.h"
#include "store/tree/writer.h"

/* Small enough that the chunker finds the bytes still in the CPU's cache. */
#define READ_BYTES (256 * JUP_KIB)

struct stream {
    int fd;
    struct jup_file_writer *writer;
    struct jup_report *report;
    bool ended, unreadable;
};

static int fail_unreadable(struct stream *stream)
{
    stream->unreadable = true;
    return jup_fail_errno(errno, "cannot read");
}

static int pour(struct stream *stream, uint64_t limit)
{
    int rc = 0;

    while (!rc && limit && !stream->ended) {
        uint8_t *room;
        size_t size;

        if ((rc = jup_writer_lend(stream->writer, &room, &size)))
            break;
        ssize_t got = read(stream->fd, room, JUP_MIN(JUP_MIN(size, READ_BYTES), limit));

        if (got < 0 && errno != EINTR)
            return fail_unreadable(stream);
        stream->ended = got == 0;
        size = got < 0 ? 0 : (size_t)got;
        jup_writer_advance(stream->writer, size);
        limit -= size;
        rc = jup_report_progress(stream->report, size);
    }
    return rc;
}

/* Asks the filesystem where the data is, so that holes are never read. */
static int pour_sparse(struct stream *stream, off_t offset, off_t size)
{
    int rc = 0;

    while (!rc && offset < size && !stream->ended) {
        off_t start = lseek(stream->fd, offset, SEEK_DATA), end = size;

        if (start < 0)
            start = errno == ENXIO ? size : offset;
        else if ((end = lseek(stream->fd, start, SEEK_HOLE)) <= start)
            end = size;
        start = JUP_MIN(start, size);
        end = JUP_MIN(end, size);
        if (lseek(stream->fd, start, SEEK_SET) < 0)
            return fail_unreadable(stream);
        rc = jup_file_write_zeros(stream->writer, (uint64_t)(start - offset));
        if (!rc)
            rc = jup_report_progress(stream->report, (uint64_t)(start - offset));
        if (!rc)
            rc = pour(stream, (uint64_t)(end - start));
        offset = end;
    }
    return rc;
}

int jup_input_stream(struct jup_store *store, int fd, const struct stat *status,
                     struct jup_report *report, struct jup_ref *file, bool *unreadable)
{
    struct stream stream = {.fd = fd, .report = report};
    /* Files in /proc say that they are empty, and are not. */
    off_t offset = S_ISREG(status->st_mode) && status->st_size > 0 ? lseek(fd, 0, SEEK_CUR) : -1;
    int rc = jup_file_writer_open(store, &stream.writer);

    if (!rc && offset < 0)
        rc = pour(&stream, UINT64_MAX);
    else if (!rc && status->st_size > (off_t)JUP_BLOCK_MAX &&
             status->st_blocks < status->st_size / 512)
        rc = pour_sparse(&stream, offset, status->st_size);
    else if (!rc && offset < status->st_size)
        rc = pour(&stream, (uint64_t)(status->st_size - offset));
    if (!rc)
        rc = jup_file_finish(stream.writer, file);
    jup_file_writer_close(stream.writer);
    *unreadable = stream.unreadable;
    return rc;
}

int jup_input_read(int fd, void *data, size_t size, size_t *done)
{
    for (*done = 0; *done < size;) {
        ssize_t got =
            TEMP_FAILURE_RETRY(pread(fd, (char *)data + *done, size - *done, (off_t)*done));

        if (got <= 0)
            return got ? jup_fail_errno(errno, "cannot read") : 0;
        *done += (size_t)got;
    }
    return 0;
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

bool jup_input_changed(int fd, const struct stat *status, struct jup_report *report,
                       const char *path)
{
    struct stat now;

    if (!S_ISREG(status->st_mode) ||
        (fstat(fd, &now) == 0 && now.st_size == status->st_size &&
         same_time(now.st_mtim, status->st_mtim) && same_time(now.st_ctim, status->st_ctim)))
        return false;
    jup_error_format(0, "changed while it was read; stored as it was read");
    jup_report_warning(report, path);
    return true;
}

struct jup_entry jup_input_entry(const char *name, const struct stat *status)
{
    return (struct jup_entry){
        .name = name,
        .mode = status->st_mode,
        .uid = status->st_uid,
        .gid = status->st_gid,
        .mtime = status->st_mtim.tv_sec,
        .mtime_ns = (uint32_t)status->st_mtim.tv_nsec,
        .major = major(status->st_rdev),
        .minor = minor(status->st_rdev),
    };
}

static int read_xattrs(int fd, const char *path, char *names, char *value,
                       struct jup_buffer *xattrs)
{
    ssize_t size =
        path ? llistxattr(path, names, XATTR_LIST_MAX) : flistxattr(fd, names, XATTR_LIST_MAX);
    int rc = size < 0 ? jup_fail_errno(errno, "cannot list extended attributes") : 0;

    for (const char *name = names; !rc && name < names + size; name += strlen(name) + 1) {
        ssize_t got = path ? lgetxattr(path, name, value, XATTR_SIZE_MAX)
                           : fgetxattr(fd, name, value, XATTR_SIZE_MAX);

        if (got >= 0)
            rc = jup_xattr_set(xattrs, &(struct jup_xattr){name, value, (size_t)got});
        else if (errno != ENODATA)
            rc = jup_fail_errno(errno, "cannot read the attribute %s", name);
    }
    return rc;
}

int jup_input_xattrs(int fd, int parent, const char *name, struct jup_buffer *xattrs)
{
    char storage[JUP_PROC_PATH_SIZE];
    const char *path = fd < 0 ? jup_proc_path(storage, parent, name) : NULL;
    ssize_t size = path ? llistxattr(path, NULL, 0) : flistxattr(fd, NULL, 0);

    jup_buffer_clear(xattrs);
    if (size == 0 || (size < 0 && errno == ENOTSUP))
        return 0;
    char *room = malloc(XATTR_LIST_MAX + XATTR_SIZE_MAX);
    int rc = room ? read_xattrs(fd, path, room, room + XATTR_LIST_MAX, xattrs) : jup_fail_memory();

    free(room);
    return rc;
}
