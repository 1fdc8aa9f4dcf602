#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/base/disk.h"
#include "support/test.h"

static struct jup_disk disk = {.io = &jup_io_system};
static char origin[PATH_MAX], scratch[PATH_MAX];

void scratch_enter(void)
{
    const char *parent = getenv("TMPDIR");

    assert_non_null(getcwd(origin, sizeof origin));
    snprintf(scratch, sizeof scratch, "%s/jupiter-test-XXXXXX",
             parent && *parent ? parent : "/tmp");
    assert_non_null(mkdtemp(scratch));
    assert_int_equal(chdir(scratch), 0);
}

void scratch_leave(void)
{
    assert_int_equal(chdir(origin), 0);
    tree_remove(scratch);
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

static struct stat status_of(const char *path)
{
    struct stat status;

    assert_int_equal(stat(path, &status), 0);
    return status;
}

size_t file_size(const char *path)
{
    return (size_t)status_of(path).st_size;
}

struct jup_buffer file_load(const char *path)
{
    struct jup_buffer bytes = {0};

    assert_ok(jup_disk_load(&disk, path, JUP_GIB, &bytes));
    return bytes;
}

void file_save(const char *path, const void *data, size_t size)
{
    struct jup_fd fd = {0};

    assert_ok(jup_fd_open(&fd, &disk, path, JUP_IO_CREATE));
    assert_ok(jup_fd_write(&fd, data, size, 0));
    assert_ok(jup_fd_close(&fd));
}

void file_flip(const char *path, size_t offset, size_t size)
{
    uint8_t *bytes = must_allocate(size);
    struct jup_fd fd = {0};

    assert_ok(jup_fd_open(&fd, &disk, path, JUP_IO_UPDATE));
    assert_ok(jup_fd_read(&fd, bytes, size, offset));
    for (size_t i = 0; i < size; i++)
        bytes[i] ^= 0xff;
    assert_ok(jup_fd_write(&fd, bytes, size, offset));
    assert_ok(jup_fd_close(&fd));
    free(bytes);
}

void file_truncate(const char *path, size_t size)
{
    assert_int_equal(truncate(path, (off_t)size), 0);
}

struct copy {
    const char *from, *to;
};

static int copy_entry(void *context, const char *name)
{
    const struct copy *copy = context;
    char from[PATH_MAX], to[PATH_MAX];

    snprintf(from, sizeof from, "%s/%s", copy->from, name);
    snprintf(to, sizeof to, "%s/%s", copy->to, name);
    tree_copy(from, to);
    return 0;
}

void tree_copy(const char *from, const char *to)
{
    mode_t mode = status_of(from).st_mode;

    if (S_ISDIR(mode)) {
        assert_int_equal(mkdir(to, 0700), 0);
        assert_ok(jup_disk_list(&disk, from, copy_entry, &(struct copy){from, to}));
    } else if (S_ISREG(mode)) {
        struct jup_buffer bytes = file_load(from);

        file_save(to, bytes.data, bytes.size);
        jup_buffer_free(&bytes);
    }
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

void tree_remove(const char *path)
{
    assert_int_equal(nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS), 0);
}

void fixture_copy(const char *name)
{
    char path[PATH_MAX];
    int directory_size = (int)(strrchr(__FILE__, '/') - &__FILE__[0]);

    snprintf(path, sizeof path, "%.*s/../fixtures/%s", directory_size, __FILE__, name);
    tree_copy(path, "fixture");
}
