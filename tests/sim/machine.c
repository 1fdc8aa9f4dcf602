#include "sim/machine.h"

#include <errno.h>

#include "sim/require.h"
#include "store/base/crc.h"

enum effect {
    LOOKS,
    CHANGES
};

static struct machine *machine_of(const struct jup_io *io)
{
    return JUP_CONTAINER(io, struct machine, io);
}

static struct descriptor *descriptor_of(const struct jup_io *io, int fd)
{
    require(fd >= 0 && fd < FDS_MAX && machine_of(io)->fds[fd].file, "%d is not open", fd);
    return &machine_of(io)->fds[fd];
}

static bool strikes(struct fault *fault, enum effect effect)
{
    if (fault->changes_only && effect != CHANGES)
        return false;
    if (fault->countdown && --fault->countdown == 0)
        return fault->struck = true;
    return fault->struck && fault->lasting;
}

bool machine_is_away(const struct machine *machine, const char *path)
{
    size_t size = strlen(machine->away);

    return size && strncmp(path, machine->away, size) == 0 && (!path[size] || path[size] == '/');
}

/* Every call starts here. Gives 0 if it may go ahead, or else its result. */
static int enter(const struct jup_io *io, const char *call, const char *path, enum effect effect)
{
    struct machine *machine = machine_of(io);
    int errnum = machine->halt.struck || strikes(&machine->halt, effect) ? EIO
                 : strikes(&machine->fault, effect)                      ? machine->fault.errnum
                                                                         : 0;

    machine->digest = machine->digest * 31 + (uint8_t)call[0];
    machine->failures += errnum != 0;
    machine->read_failures += errnum && effect == LOOKS;
    if (errnum || effect == CHANGES)
        trace("    %s %s%s", call, path,
              !errnum                ? ""
              : machine->halt.struck ? ": dead"
                                     : ": fails");
    return !errnum && machine_is_away(machine, path) ? -ENOENT : -errnum;
}

static int enter_fd(const struct jup_io *io, const char *call, int fd, enum effect effect)
{
    return enter(io, call, descriptor_of(io, fd)->path, effect);
}

static int sim_open(const struct jup_io *io, const char *path, enum jup_io_mode mode)
{
    struct machine *machine = machine_of(io);
    struct inode *file = filesystem_find(&machine->filesystem, path);
    bool creates = mode == JUP_IO_CREATE || mode == JUP_IO_CREATE_NEW;
    int fd = 0, rc = enter(io, "open", path, creates ? CHANGES : LOOKS);

    require(mode != JUP_IO_SCRATCH, "scratch files are not simulated");
    if (rc)
        return rc;
    if (mode == JUP_IO_CREATE_NEW && file)
        return -EEXIST;
    if (creates && file)
        inode_truncate(file, 0);
    else if (creates)
        file = filesystem_create(&machine->filesystem, path);
    if (!file)
        return -ENOENT;
    if (file->is_directory != (mode == JUP_IO_DIRECTORY))
        return file->is_directory ? -EISDIR : -ENOTDIR;
    while (machine->fds[fd].file)
        require(++fd < FDS_MAX, "too many files are open");
    machine->fds[fd] =
        (struct descriptor){.file = file, .writable = creates || mode == JUP_IO_UPDATE};
    memcpy(machine->fds[fd].path, path, strlen(path));
    return fd;
}

static int sim_close(const struct jup_io *io, int fd)
{
    int rc = enter_fd(io, "close", fd, LOOKS);

    descriptor_of(io, fd)->file = NULL;
    return rc;
}

static size_t shorten(const struct jup_io *io, size_t size)
{
    return machine_of(io)->short_transfers && size && one_in(8) ? 1 + random_below(size) : size;
}

static ssize_t sim_read(const struct jup_io *io, int fd, void *data, size_t size, uint64_t offset)
{
    const struct jup_buffer *cache = &descriptor_of(io, fd)->file->cache;
    int rc = enter_fd(io, "read", fd, LOOKS);

    if (rc || offset >= cache->size)
        return rc;
    size = shorten(io, JUP_MIN(size, cache->size - offset));
    memcpy(data, cache->data + offset, size);
    return (ssize_t)size;
}

static ssize_t sim_write(const struct jup_io *io, int fd, const struct iovec *parts, int count,
                         uint64_t offset)
{
    struct jup_buffer bytes = {0};
    int rc = enter_fd(io, "write", fd, CHANGES);

    require(descriptor_of(io, fd)->writable, "a write to a file that is open for reading");
    if (rc)
        return rc;
    for (int i = 0; i < count; i++)
        jup_buffer_add(&bytes, parts[i].iov_base, parts[i].iov_len);
    require_ok(jup_buffer_status(&bytes));
    size_t size = shorten(io, bytes.size);

    trace("      %zu bytes at %" PRIu64, size, offset);
    inode_write(descriptor_of(io, fd)->file, bytes.data, size, offset);
    machine_of(io)->digest += jup_crc((uint32_t)offset, bytes.data, size);
    jup_buffer_free(&bytes);
    return (ssize_t)size;
}

static int sim_sync(const struct jup_io *io, int fd)
{
    struct machine *machine = machine_of(io);
    struct descriptor *descriptor = descriptor_of(io, fd);
    int rc = enter_fd(io, "sync", fd, CHANGES);

    if (rc && !machine->sync_errno) {
        machine->sync_errno = -rc;
        machine->log_sync_failed = strstr(descriptor->path, "/data/");
    }
    if (rc && !machine->halt.struck)
        inode_fail_sync(descriptor->file);
    else if (!rc && descriptor->file->is_directory)
        filesystem_sync_directory(&machine->filesystem, descriptor->path);
    else if (!rc)
        inode_sync(descriptor->file);
    return rc;
}

static int sim_truncate(const struct jup_io *io, int fd, uint64_t size)
{
    int rc = enter_fd(io, "truncate", fd, CHANGES);

    if (!rc)
        inode_truncate(descriptor_of(io, fd)->file, size);
    return rc;
}

static int sim_size(const struct jup_io *io, int fd, uint64_t *size)
{
    int rc = enter_fd(io, "size", fd, LOOKS);

    if (!rc)
        *size = descriptor_of(io, fd)->file->cache.size;
    return rc;
}

/* There is always room, so ENOSPC comes unannounced, as when another program fills the disk. */
static int sim_space(const struct jup_io *io, int fd, struct jup_io_space *space)
{
    int rc = enter_fd(io, "space", fd, LOOKS);

    if (!rc)
        *space = (struct jup_io_space){.total_bytes = JUP_GIB, .free_bytes = JUP_GIB, .device = 1};
    return rc;
}

/* Nothing here moves a directory, so the path by which the file was opened will do. */
static int sim_confirm_name(const struct jup_io *io, int fd, int directory, const char *name)
{
    const struct descriptor *descriptor = descriptor_of(io, fd);
    int rc = enter_fd(io, "confirm", fd, LOOKS);

    (void)directory, (void)name;
    return rc || filesystem_find(&machine_of(io)->filesystem, descriptor->path) == descriptor->file
               ? rc
               : -ENOENT;
}

static int sim_lock(const struct jup_io *io, int fd, enum jup_io_lock kind)
{
    (void)kind;
    return enter_fd(io, "lock", fd, LOOKS);
}

static void sim_advise(const struct jup_io *io, int fd, uint64_t offset, uint64_t size,
                       enum jup_io_advice advice)
{
    static const uint8_t zeros[512];

    if (machine_of(io)->halt.struck)
        return;
    struct inode *file = descriptor_of(io, fd)->file;
    size_t end = JUP_MIN(offset + size, file->cache.size);

    if (advice == JUP_IO_UNCACHE)
        inode_uncache(file, offset, size);
    for (; advice == JUP_IO_DISCARD && offset < end; offset += sizeof zeros)
        inode_write(file, zeros, JUP_MIN(end - offset, sizeof zeros), offset);
}

static int sim_rename(const struct jup_io *io, const char *from, const char *to)
{
    int rc = enter(io, to ? "rename" : "remove", from, CHANGES);

    if (!rc && filesystem_has_entries(&machine_of(io)->filesystem, from))
        return -ENOTEMPTY;
    return rc || filesystem_move(&machine_of(io)->filesystem, from, to) ? rc : -ENOENT;
}

static int sim_remove(const struct jup_io *io, const char *path)
{
    return sim_rename(io, path, NULL);
}

static int sim_mkdir(const struct jup_io *io, const char *path)
{
    struct filesystem *filesystem = &machine_of(io)->filesystem;
    int rc = enter(io, "mkdir", path, CHANGES);

    if (rc || filesystem_find(filesystem, path))
        return rc ? rc : -EEXIST;
    struct inode *directory = filesystem_create(filesystem, path);

    if (directory)
        directory->is_directory = true;
    return directory ? 0 : -ENOENT;
}

static int sim_list(const struct jup_io *io, const char *path, jup_io_entry_fn *each, void *context)
{
    const struct filesystem *filesystem = &machine_of(io)->filesystem;
    int rc = enter(io, "list", path, LOOKS);

    if (rc || !filesystem_find(filesystem, path))
        return rc ? rc : -ENOENT;
    for (size_t i = filesystem->links.count; i-- > 0;) {
        const char *name = link_name_in(filesystem->links.items[i], path);

        if (name && filesystem->links.items[i]->live && each(context, name))
            break;
    }
    return 0;
}

static int sim_probe(const struct jup_io *io, const char *path)
{
    int rc = enter(io, "probe", path, LOOKS);

    return rc || filesystem_find(&machine_of(io)->filesystem, path) ? rc : -ENOENT;
}

void machine_start(struct machine *machine, struct filesystem filesystem)
{
    static const struct jup_io io = {
        .open = sim_open,
        .close = sim_close,
        .read = sim_read,
        .write = sim_write,
        .sync = sim_sync,
        .truncate = sim_truncate,
        .size = sim_size,
        .space = sim_space,
        .confirm_name = sim_confirm_name,
        .lock = sim_lock,
        .advise = sim_advise,
        .rename = sim_rename,
        .remove = sim_remove,
        .mkdir = sim_mkdir,
        .list = sim_list,
        .probe = sim_probe,
    };

    *machine = (struct machine){.io = io, .filesystem = filesystem};
}

void machine_new_process(struct machine *machine)
{
    for (size_t fd = 0; fd < FDS_MAX; fd++)
        require(!machine->fds[fd].file, "%s was left open", machine->fds[fd].path);
    machine->sync_errno = 0;
    machine->log_sync_failed = false;
}
