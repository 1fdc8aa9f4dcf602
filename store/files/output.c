#include "store/files/output.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "store/base/error.h"
#include "store/base/io.h"
#include "store/files/capacity.h"
#include "store/files/dir_stack.h"
#include "store/tree/reader.h"

#define PAGE_BYTES ((size_t)4096)
#define WRITEBACK_BYTES (8 * JUP_MIB)
#define CACHED_BYTES (64 * JUP_MIB)

static int fail_write(void)
{
    return jup_fail_errno(errno, "cannot write");
}

/* Writes at the file's own offset, so that pipes work. report may be NULL. */
static int write_all(int fd, const uint8_t *data, size_t size, struct jup_report *report)
{
    int rc = 0;

    while (!rc && size) {
        ssize_t done = write(fd, data, size);

        if (done < 0 && errno == EAGAIN)
            (void)poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        else if (done < 0 && errno != EINTR)
            return fail_write();
        done = JUP_MAX(done, 0);
        data += done;
        size -= (size_t)done;
        rc = report ? jup_report_progress(report, (uint64_t)done) : 0;
    }
    return rc;
}

struct sparse_file {
    int fd;
    uint64_t offset;  /* of the next byte */
    uint64_t written; /* the file's own offset and size */
    uint64_t written_back;
};

/*
 * Keeps the disk busy during a long file, and lets go of what has reached it, so that a restore
 * reuses memory instead of pushing everything else out. Both are hints, and hide no write error.
 */
static void write_behind(struct sparse_file *file)
{
    const struct jup_io *io = &jup_io_system;
    uint64_t start = file->written_back, end = file->written / WRITEBACK_BYTES * WRITEBACK_BYTES;

    if (end <= start)
        return;
    file->written_back = end;
    io->advise(io, file->fd, start, end - start, JUP_IO_WRITE_BACK);
    if (end > CACHED_BYTES)
        io->advise(io, file->fd, 0, end - CACHED_BYTES, JUP_IO_UNCACHE);
}

static int write_run(struct sparse_file *file, const uint8_t *data, size_t size)
{
    if (size && file->written != file->offset && lseek(file->fd, (off_t)file->offset, SEEK_SET) < 0)
        return jup_fail_errno(errno == EINVAL ? EFBIG : errno, "cannot write");
    file->offset += size;
    file->written = size ? file->offset : file->written;
    return write_all(file->fd, data, size, NULL);
}

/* Goes page by page, and skips those parts of data that are all zeros within their page. */
static int write_sparse(struct sparse_file *file, const uint8_t *data, size_t size)
{
    size_t run = 0;
    int rc = 0;

    while (!rc && run < size) {
        size_t piece = JUP_MIN(PAGE_BYTES - (file->offset + run) % PAGE_BYTES, size - run);

        if (data[run] || jup_bytes_leading_zeros(data + run, piece) < piece) {
            run += piece;
            continue;
        }
        rc = write_run(file, data, run);
        file->offset += piece;
        data += run + piece;
        size -= run + piece;
        run = 0;
    }
    return rc ? rc : write_run(file, data, run);
}

static int finish_sparse(const struct sparse_file *file)
{
    return file->written != file->offset && ftruncate(file->fd, (off_t)file->offset) != 0
               ? fail_write()
               : 0;
}

int jup_output_write(int fd, const void *data, size_t size)
{
    struct sparse_file file = {.fd = fd};
    int rc = write_sparse(&file, data, size);

    return rc ? rc : finish_sparse(&file);
}

static int write_zeros(int fd, uint64_t size, struct jup_report *report)
{
    static const uint8_t zeros[16 * PAGE_BYTES];
    int rc = 0;

    for (uint64_t done = 0; !rc && done < size; done += sizeof zeros)
        rc = write_all(fd, zeros, JUP_MIN(size - done, sizeof zeros), report);
    return rc;
}

/* Skips all adjacent holes at once, since a few nodes can stand for any number of holes. */
static int skip_holes(struct jup_file_reader *reader, struct sparse_file *file, uint64_t *size)
{
    uint64_t start = file->offset;
    int rc = jup_file_seek(reader, start, false, &file->offset);

    *size = file->offset - start;
    return rc;
}

static int copy_out(struct jup_store *store, const struct jup_ref *ref, struct sparse_file *file,
                    bool sparse, struct jup_report *report)
{
    uint64_t data_bytes = ref->size - (sparse ? JUP_MIN(ref->holes, ref->size) : 0);
    struct jup_file_reader *reader;
    int rc = jup_file_reader_open(store, ref, &reader);

    for (uint64_t offset = 0, size; !rc && offset < ref->size; offset += size) {
        const uint8_t *data;

        size = ref->size - offset;

        /* Capacity is checked after the first view, which proves that the size is true. */
        if ((rc = jup_reader_view(reader, offset, &data, &size)) ||
            (offset == 0 && (rc = jup_capacity_check_file(file->fd, data_bytes))))
            break;
        if (!sparse) {
            rc = data ? write_all(file->fd, data, size, report)
                      : write_zeros(file->fd, size, report);
            continue;
        }
        if (data)
            rc = write_sparse(file, data, size);
        else
            rc = skip_holes(reader, file, &size);
        write_behind(file);
        if (!rc)
            rc = jup_report_progress(report, size);
    }
    jup_file_reader_close(reader);
    return rc;
}

int jup_output_stream(struct jup_store *store, const struct jup_ref *ref, int fd,
                      struct jup_report *report)
{
    struct sparse_file file = {.fd = fd};
    int rc = copy_out(store, ref, &file, true, report);

    return rc ? rc : finish_sparse(&file);
}

int jup_get_fd(struct jup_store *store, const struct jup_ref *file, int fd,
               const struct jup_get_options *options, struct jup_tally *tally)
{
    struct jup_report report = {.tally = tally};

    if (options)
        report.observer = options->observer;
    *tally = (struct jup_tally){.files = 1};
    return copy_out(store, file, &(struct sparse_file){.fd = fd}, false, &report);
}

static int give_owner(int fd, int parent, const char *name, const struct jup_entry *entry,
                      mode_t *mode)
{
    const char *path = fd < 0 ? name : "";
    int at = fd < 0 ? parent : fd, flags = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;

    /* To chown, -1 means "leave as it is", which must not leave a set-ID bit on our own file. */
    if (entry->uid == UINT32_MAX || entry->gid == UINT32_MAX)
        *mode &= ~(mode_t)(S_ISUID | S_ISGID);
    if (fchownat(at, path, entry->uid, entry->gid, flags) == 0)
        return 0;
    int errnum = errno;

    if (entry->uid != geteuid())
        *mode &= ~(mode_t)S_ISUID;
    if (fchownat(at, path, (uid_t)-1, entry->gid, flags) != 0)
        *mode &= ~(mode_t)S_ISGID;
    return geteuid() != 0 && errnum == EPERM ? 0 : jup_fail_errno(errnum, "cannot set the owner");
}

static void give_xattrs(int fd, int parent, const char *name, const struct jup_entry *entry,
                        struct jup_failure *failure)
{
    char storage[JUP_PROC_PATH_SIZE];
    struct jup_xattr xattr;

    /* An ACL sets the mode too, and may take away the right to set attributes. So it goes last. */
    for (int acls = 0; acls < 2; acls++) {
        for (size_t offset = 0;
             jup_xattr_next(entry->xattrs, entry->xattrs_size, &offset, &xattr);) {
            if ((strncmp(xattr.name, "system.", strlen("system.")) == 0) != acls)
                continue;
            if (fd < 0 ? lsetxattr(jup_proc_path(storage, parent, name), xattr.name, xattr.value,
                                   xattr.size, 0)
                       : fsetxattr(fd, xattr.name, xattr.value, xattr.size, 0))
                jup_failure_keep(failure,
                                 jup_fail_errno(errno, "cannot set the attribute %s", xattr.name));
        }
    }
}

int jup_output_set_metadata(int fd, int parent, const char *name, const struct jup_entry *entry)
{
    const struct timespec times[2] = {{.tv_nsec = UTIME_OMIT},
                                      {.tv_sec = entry->mtime, .tv_nsec = entry->mtime_ns}};
    struct jup_failure failure;
    mode_t mode = entry->mode & ALLPERMS;

    /* In this order: a new owner clears set-ID bits and capabilities. */
    failure.code = 0;
    jup_failure_keep(&failure, give_owner(fd, parent, name, entry, &mode));
    give_xattrs(fd, parent, name, entry, &failure);
    if (!S_ISLNK(entry->mode) &&
        (fd < 0 ? fchmodat(parent, name, mode, AT_SYMLINK_NOFOLLOW) : fchmod(fd, mode)))
        jup_failure_keep(&failure, jup_fail_errno(errno, "cannot set the mode"));
    if (fd < 0 ? utimensat(parent, name, times, AT_SYMLINK_NOFOLLOW) : futimens(fd, times))
        jup_failure_keep(&failure, jup_fail_errno(errno, "cannot set the time"));
    return jup_failure_raise(&failure);
}
