/*
 * The identity file is written last when a store is made, and from then on means that there must be
 * a log. If the file is lost, the identity is recovered from an extent or the layout.
 */
#include "store/home/home.h"

#include <string.h>

#include "store/base/lock_file.h"
#include "store/base/system.h"
#include "store/home/state_file.h"
#include "store/log/extent_cache.h"

#define IDENTITY_NAME "identity"

static const char magic[] = "JUPITERs";

const struct jup_state_format jup_layout_format = {"layout", "JUPITERl", 64 << 20};

static int read_identity(struct jup_home *home, const char *path, bool *corrected)
{
    uint8_t preamble[JUP_PREAMBLE_SIZE];
    struct jup_fd fd = {0};
    int rc = jup_fd_open(&fd, &home->disk, path, JUP_IO_READ);

    if (!rc)
        rc = jup_fd_read(&fd, preamble, sizeof preamble, 0);
    jup_fd_drop(&fd);
    return rc ? rc : jup_preamble_unpack(preamble, magic, path, &home->identity, corrected);
}

static int write_identity(struct jup_home *home, const char *path)
{
    uint8_t preamble[JUP_PREAMBLE_SIZE];

    jup_preamble_pack(preamble, magic, &home->identity);
    return jup_disk_replace(&home->disk, path, preamble, sizeof preamble);
}

/* A process that died while making the store may not have synced the first extent's name. */
static int restore_identity(struct jup_home *home, const char *data, const char *path)
{
    char *first = jup_log_dir_path(data, 1);
    int rc = first ? jup_disk_sync_parent(&home->disk, first) : JUP_ENOMEM;

    free(first);
    return rc && rc != JUP_EABSENT ? rc : write_identity(home, path);
}

/* Takes the identity from the layout's preamble. JUP_EABSENT if there is no usable layout. */
static int identify_by_layout(struct jup_home *home)
{
    struct jup_state_file file;
    int rc = jup_state_file_read(home, &jup_layout_format, home->directory.path, &file);

    if (!rc)
        rc = file.bytes.size < JUP_PREAMBLE_SIZE
                 ? JUP_ECORRUPT
                 : jup_preamble_unpack(file.bytes.data, jup_layout_format.magic, file.path,
                                       &home->identity, &(bool){false});
    jup_state_file_free(&file);
    return rc == JUP_ECORRUPT || rc == JUP_ETOOBIG ? JUP_EABSENT : rc;
}

/*
 * Takes the identity from an extent, or else from the layout. JUP_EABSENT if there is neither.
 * *strangers counts the other entries in the data directory.
 */
static int identify_by_log(struct jup_home *home, const char *data, size_t *foreign_files)
{
    jup_extent_numbers numbers = {0};
    struct jup_log_id id = {0};

    int rc = jup_log_dir_list(&home->disk, data, &numbers, foreign_files);

    if (!rc)
        rc = numbers.count ? JUP_ECORRUPT : JUP_EABSENT;
    for (size_t i = 0; rc == JUP_ECORRUPT && i < numbers.count; i++) {
        char *path = jup_log_dir_path(data, numbers.items[i]);

        rc = path ? jup_extent_identify(&home->disk, path, &id) : JUP_ENOMEM;
        free(path);
    }
    home->identity = id.store;
    free(numbers.items);
    if (!rc && id.shard)
        return jup_fail(JUP_EINVAL,
                        "%s: this is one shard of a store, not the store's own directory",
                        home->directory.path);
    return rc == JUP_EABSENT ? identify_by_layout(home) : rc;
}

struct vacancy_check {
    const struct jup_config *config;
    char foreign_file[256];
};

/* True if the entry is the data directory, or leads to it. */
static bool leads_to_data(const struct jup_config *config, const char *name)
{
    size_t size = strlen(config->directory), name_size = strlen(name);

    if (strncmp(config->data, config->directory, size) != 0)
        return false;
    const char *rest = config->data + size + strspn(config->data + size, "/");

    if (strncmp(rest, "./", 2) == 0)
        rest += 2;
    return strncmp(rest, name, name_size) == 0 && (!rest[name_size] || rest[name_size] == '/');
}

static int note_foreign_file(void *context, const char *name)
{
    struct vacancy_check *vacancy_check = context;
    const char *extension = strrchr(name, '.');

    if ((extension && strcmp(extension, ".conf") == 0) || strcmp(name, "lost+found") == 0 ||
        strcmp(name, "key") == 0 || strcmp(name, JUP_LOCK_FILE_NAME) == 0 ||
        leads_to_data(vacancy_check->config, name))
        return 0;
    strncat(vacancy_check->foreign_file, name, sizeof vacancy_check->foreign_file - 1);
    return 1;
}

static int check_vacant(struct jup_disk *disk, const struct jup_config *config,
                        size_t foreign_files_in_data)
{
    struct vacancy_check vacancy_check = {.config = config};
    int rc = jup_disk_list(disk, config->directory, note_foreign_file, &vacancy_check);

    if (!rc && *vacancy_check.foreign_file)
        return jup_fail(JUP_EINVAL, "%s: not a Jupiter store, and not empty (it holds '%s')",
                        config->directory, vacancy_check.foreign_file);
    if (!rc && foreign_files_in_data)
        return jup_fail(JUP_EINVAL, "%s: not a Jupiter data directory, and not empty",
                        config->data);
    return rc;
}

static int create_log(struct jup_home *home)
{
    struct jup_disk *disk = &home->disk;
    char *path = jup_log_dir_path(home->config.data, 1);
    int rc = path ? jup_random_fill(&home->identity, sizeof home->identity) : JUP_ENOMEM;

    if (!rc)
        rc = jup_disk_make_directory(disk, home->config.directory);
    if (!rc)
        rc = jup_disk_make_directory(disk, home->config.data);
    if (!rc)
        rc = jup_extent_create(disk, path, &(struct jup_log_id){.store = home->identity}, 1, 1);
    home->created = rc == 0;
    free(path);
    return rc;
}

/* What a directory needs before it can be used as a store. */
enum need {
    NEED_NOTHING,
    NEED_IDENTITY_FILE,
    NEED_CREATION,
};

/* Decides what to do with a directory whose identity file is damaged or missing. */
static int examine_contents(struct jup_home *home, bool damaged, bool create, enum need *need)
{
    size_t foreign_files = 0;
    int rc = identify_by_log(home, home->config.data, &foreign_files);

    if (rc != JUP_EABSENT)
        return rc;
    if (damaged)
        return jup_fail(
            JUP_EINVAL,
            "%s: not a Jupiter store, or one that has lost both its identity and its log",
            home->config.directory);
    rc = check_vacant(&home->disk, &home->config, foreign_files);
    if (!rc && !create)
        return jup_fail(JUP_EABSENT, "%s: there is no store here yet; 'jupiter put' creates one",
                        home->config.directory);
    if (!rc && home->read_only)
        return jup_fail(JUP_EDENIED, "%s: cannot create a store there, as it is read-only",
                        home->config.directory);
    *need = NEED_CREATION;
    return rc;
}

/* Finds the identity, if there is one, and changes nothing. */
static int examine(struct jup_home *home, const char *path, bool create, enum need *need)
{
    bool corrected = false;
    int rc = read_identity(home, path, &corrected);

    *need = rc || corrected ? NEED_IDENTITY_FILE : NEED_NOTHING;

    /* After an I/O error, go on only if the log gives the identity. Never create a store. */
    if (rc == JUP_EIO)
        return identify_by_log(home, home->config.data, NULL) ? JUP_EIO : 0;
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT
               ? examine_contents(home, rc == JUP_ECORRUPT, create, need)
               : rc;
}

static int identify(struct jup_home *home, const char *path, bool create)
{
    enum need need;
    int rc = examine(home, path, create, &need);

    if (rc || home->read_only)
        return rc;

    /*
     * The lock file is made only now, so that none is left in a directory that is not a store.
     * Another machine may have changed the directory before the lock was taken, so look again.
     */
    if (!home->lock_file.path &&
        ((rc = jup_lock_file_make_and_take(&home->lock_file, &home->directory, &home->notifier)) ||
         (rc = examine(home, path, create, &need))))
        return rc;
    if (need == NEED_CREATION)
        return (rc = create_log(home)) ? rc : write_identity(home, path);
    if (need == NEED_IDENTITY_FILE) {
        jup_notify(&home->notifier, "%s: missing or damaged; writing it again", path);
        if (restore_identity(home, home->config.data, path))
            jup_notify(&home->notifier, "%s", jup_error_message());
    }
    return 0;
}

/*
 * Locks the directory itself, which is the only lock that release 1 checks.
 *
 * The shared lock comes first, so that a store that has an owner is not even probed. If the
 * identity file is writable but another part is not, the user probably expects to write, and gets a
 * notice that says why the store is read-only.
 */
static int take_lock(struct jup_home *home, const char *path, jup_home_probe_fn *probe)
{
    struct jup_disk *disk = &home->disk;
    int rc = jup_fd_lock(&home->directory, JUP_IO_SHARED);

    if (rc)
        return rc;
    int writable = jup_disk_probe(disk, path);

    if (writable != JUP_EDENIED) {
        (void)read_identity(home, path, &(bool){false}); /* identify() deals with a failure */
        if ((rc = probe(home)) != JUP_EDENIED)
            return rc ? rc : jup_fd_lock(&home->directory, JUP_IO_EXCLUSIVE);
    }
    if (writable == 0)
        jup_notify(&home->notifier, "%s; the store is read-only until that is put right",
                   jup_error_message());
    home->read_only = disk->read_only = true;
    return 0;
}

static int open_directory(struct jup_home *home, bool create, jup_home_probe_fn *probe)
{
    struct jup_disk *disk = &home->disk;
    int rc = jup_fd_open(&home->directory, disk, home->config.directory, JUP_IO_DIRECTORY);

    if (rc == JUP_EABSENT && !create)
        return jup_fail(rc, "%s: there is no such store; 'jupiter put' creates one",
                        home->config.directory);
    if (rc == JUP_EABSENT && !(rc = jup_disk_make_directory(disk, home->config.directory)))
        rc = jup_fd_open(&home->directory, disk, home->config.directory, JUP_IO_DIRECTORY);
    if (rc)
        return rc;
    char *path = jup_path_join(home->config.directory, IDENTITY_NAME);

    rc = path ? take_lock(home, path, probe) : JUP_ENOMEM;
    if (!rc && !(rc = jup_lock_file_take(&home->lock_file, &home->directory, &home->notifier)))
        rc = identify(home, path, create);
    free(path);
    return rc;
}

void jup_home_init(struct jup_home *home, const struct jup_io *io, struct jup_notifier notifier)
{
    *home = (struct jup_home){
        .disk.io = io, .notifier = notifier, .health_lock = JUP_MUTEX(JUP_LOCK_HEALTH)};
}

int jup_home_open(struct jup_home *home, const char *directory, const char *config_path,
                  bool create, jup_home_probe_fn *probe)
{
    int rc = jup_config_load(&home->config, home->disk.io, directory, config_path);

    if (rc || (rc = open_directory(home, create, probe)))
        return rc;
    jup_home_load_health(home);
    return jup_trust_load(&home->trust, home);
}

void jup_home_close(struct jup_home *home)
{
    jup_trust_free(&home->trust);
    jup_fd_drop(&home->lock_file);
    jup_fd_drop(&home->directory);
    jup_config_free(&home->config);
}

int jup_home_check_writable(const struct jup_home *home)
{
    return home->read_only
               ? jup_fail(JUP_EDENIED, "%s: the store is read-only", home->config.directory)
               : 0;
}
