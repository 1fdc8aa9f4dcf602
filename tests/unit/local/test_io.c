/*
 * All file I/O goes through the table. The one here gives the store paths and descriptors that the
 * kernel does not know, so a call that went round it would fail. It also cuts every transfer short.
 */
#include <errno.h>
#include <limits.h>
#include <sys/stat.h>

#include "store/local/local.h"
#include "support/store.h"

#define ROOT "/dev/null"
#define HIDDEN(path) translate((path), (char[PATH_MAX]){0})

enum {
    FD_SHIFT = 1 << 24,
    TRANSFER_MAX = 3001
};

static const struct jup_io *const real = &jup_io_system;
static bool read_only;
static int open_files;
static size_t bytes_read;

static const char *translate(const char *path, char *translated)
{
    assert_int_equal(strncmp(path, ROOT, strlen(ROOT)), 0);
    snprintf(translated, PATH_MAX, ".%s", path + strlen(ROOT));
    return translated;
}

static int hidden_open(const struct jup_io *io, const char *path, enum jup_io_mode mode)
{
    bool writes = mode != JUP_IO_READ && mode != JUP_IO_DIRECTORY;
    int fd = read_only && writes ? -EROFS : real->open(io, HIDDEN(path), mode);

    open_files += fd >= 0;
    return fd < 0 ? fd : fd + FD_SHIFT;
}

static int hidden_close(const struct jup_io *io, int fd)
{
    open_files--;
    return real->close(io, fd - FD_SHIFT);
}

static ssize_t hidden_read(const struct jup_io *io, int fd, void *data, size_t size,
                           uint64_t offset)
{
    size = JUP_MIN(size, TRANSFER_MAX);
    bytes_read += size;
    return real->read(io, fd - FD_SHIFT, data, size, offset);
}

static ssize_t hidden_write(const struct jup_io *io, int fd, const struct iovec *parts, int count,
                            uint64_t offset)
{
    struct iovec first = {parts[0].iov_base, JUP_MIN(parts[0].iov_len, TRANSFER_MAX)};

    return real->write(io, fd - FD_SHIFT, &first, JUP_MIN(count, 1), offset);
}

static int hidden_sync(const struct jup_io *io, int fd)
{
    return real->sync(io, fd - FD_SHIFT);
}

static int hidden_truncate(const struct jup_io *io, int fd, uint64_t size)
{
    return real->truncate(io, fd - FD_SHIFT, size);
}

static int hidden_size(const struct jup_io *io, int fd, uint64_t *size)
{
    return real->size(io, fd - FD_SHIFT, size);
}

static int hidden_space(const struct jup_io *io, int fd, struct jup_io_space *space)
{
    return real->space(io, fd - FD_SHIFT, space);
}

static int hidden_lock(const struct jup_io *io, int fd, enum jup_io_lock kind)
{
    return real->lock(io, fd - FD_SHIFT, kind);
}

static void hidden_advise(const struct jup_io *io, int fd, uint64_t offset, uint64_t size,
                          enum jup_io_advice advice)
{
    real->advise(io, fd - FD_SHIFT, offset, size, advice);
}

static int hidden_confirm_name(const struct jup_io *io, int fd, int directory, const char *name)
{
    return real->confirm_name(io, fd - FD_SHIFT, directory < 0 ? -1 : directory - FD_SHIFT,
                              directory < 0 ? HIDDEN(name) : name);
}

static int hidden_rename(const struct jup_io *io, const char *from, const char *to)
{
    return real->rename(io, HIDDEN(from), HIDDEN(to));
}

static int hidden_remove(const struct jup_io *io, const char *path)
{
    return real->remove(io, HIDDEN(path));
}

static int hidden_mkdir(const struct jup_io *io, const char *path)
{
    return real->mkdir(io, HIDDEN(path));
}

static int hidden_list(const struct jup_io *io, const char *path, jup_io_entry_fn *each,
                       void *context)
{
    return real->list(io, HIDDEN(path), each, context);
}

static int hidden_probe(const struct jup_io *io, const char *path)
{
    return read_only ? -EROFS : real->probe(io, HIDDEN(path));
}

static const struct jup_io hidden = {
    hidden_open,   hidden_close, hidden_read,         hidden_write, hidden_sync,   hidden_truncate,
    hidden_size,   hidden_space, hidden_confirm_name, hidden_lock,  hidden_advise, hidden_rename,
    hidden_remove, hidden_mkdir, hidden_list,         hidden_probe,
};

static struct jup_store *open_hidden(const char *directory)
{
    struct jup_store *store;

    bytes_read = 0;
    assert_ok(jup_local_open(directory, &(struct jup_local_options){.io = &hidden, .create = true},
                             &store));
    return store;
}

static void expect_hidden(const char *directory, const struct blocks *blocks, size_t read_max)
{
    struct jup_store *store = open_hidden(directory);

    assert_in_range(bytes_read, 1, read_max);
    blocks_expect(store, blocks);
    assert_ok(jup_store_close(store));
}

TEST(a_store_lives_wholly_behind_the_table)
{
    struct blocks blocks = blocks_make(400, 32000);

    assert_int_equal(mkdir("store", 0700), 0);
    file_save("store/jupiter.conf", "extentsize 512k", 15);
    struct jup_store *store = open_hidden(ROOT "/store");

    blocks_write(store, &blocks, 0);
    size_t log_bytes = store_stats(store).stored_bytes;

    assert_true(store_stats(store).extents > 5);
    tree_copy("store", "crashed");
    assert_ok(jup_store_close(store));

    /* Neither opening, nor recovering, nor rebuilding reads the data in sealed extents. */
    expect_hidden(ROOT "/store", &blocks, 4 * JUP_KIB);
    expect_hidden(ROOT "/crashed", &blocks, log_bytes / 2);
    tree_remove("store/heap");
    expect_hidden(ROOT "/store", &blocks, log_bytes / 4);
    assert_int_equal(open_files, 0);
    blocks_free(&blocks);
}

TEST(a_crashed_store_on_a_read_only_disk_can_be_read)
{
    struct jup_store *store = store_open("store", "extentsize 512k\ncachesize 0");
    struct blocks blocks = blocks_make(100, 32000);

    blocks_write(store, &blocks, 0);
    tree_copy("store", "crashed");
    assert_ok(jup_store_close(store));
    tree_remove("crashed/heap");
    read_only = true;
    store = open_hidden(ROOT "/crashed");
    blocks_expect(store, &blocks);
    assert_fails(JUP_EDENIED,
                 jup_store_write(store, &(struct jup_write){.data = "new", .size = 3}, 1, 0));
    assert_message("read-only");
    assert_ok(jup_store_close(store));
    read_only = false;
    assert_false(file_exists("crashed/heap"));
    blocks_free(&blocks);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_store_lives_wholly_behind_the_table),
        CASE(a_crashed_store_on_a_read_only_disk_can_be_read),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
