/* Storing real files and trees. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "store/api/backend.h"
#include "store/base/system.h"
#include "store/files/input.h"
#include "store/files/link_scan.h"
#include "store/tree/assembler.h"
#include "store/tree/node.h"
#include "store/tree/sink.h"
#include "store/tree/stat_cache.h"

struct put {
    struct jup_store *store;
    const char *path;
    const struct jup_put_options *options;
    struct jup_report report;
    struct jup_assembler *assembler;
    struct jup_stat_cache *old_stamps;
    struct jup_file_writer *new_stamps;
    jup_link_groups links;
    bool links_scanned;
    bool has_skipped; /* the stat cache has spared reading some file */
    struct jup_buffer xattrs, stamp;
};

/* One entry on its way in. */
struct item {
    struct jup_found *found;
    struct jup_entry entry;
    struct jup_link_group *group;
    bool skipped;
    bool stampable;
};

/* Turns a failure to read the source into a warning. Lack of memory is not the source's fault. */
static int skip(struct put *put, struct item *item, int rc)
{
    if (rc == JUP_ENOMEM)
        return rc;
    jup_error_format(0, "%s; skipped", jup_error_message());
    jup_report_warning(&put->report, item->found->path);
    item->skipped = true;
    return 0;
}

static int take_xattrs(struct put *put, struct item *item, int fd)
{
    int rc = jup_input_xattrs(fd, item->found->parent, item->found->name, &put->xattrs);

    item->entry.xattrs = put->xattrs.data;
    item->entry.xattrs_size = put->xattrs.size;
    if (rc && rc != JUP_ENOMEM) {
        jup_report_warning(&put->report, item->found->path);
        item->stampable = false;
        return 0;
    }
    return rc;
}

/* Most trees have no hard link, so the scan for links waits until one is met. */
static int find_group(struct put *put, struct item *item)
{
    const struct jup_found *found = item->found;
    struct jup_source *source = NULL;
    int rc = 0;

    if (found->status.st_nlink < 2 || S_ISDIR(found->status.st_mode))
        return 0;
    if (!put->links_scanned &&
        !(rc = jup_source_open(put->store, put->path, put->options, NULL, &source)))
        rc = jup_links_scan(source, &put->report, &put->links);
    jup_source_close(source);
    put->links_scanned = true;
    item->group = jup_links_find(&put->links, &found->status);
    if (item->group && item->group->scope_depth < found->depth)
        item->entry.link = (struct jup_link){
            .id = item->group->id,
            .up = (uint32_t)found->depth - 1 - item->group->scope_depth,
            .count = item->group->count,
        };
    return rc;
}

static int stream_content(struct put *put, struct item *item, int fd)
{
    bool unreadable;
    int rc = jup_input_stream(put->store, fd, &item->found->status, &put->report, &item->entry.ref,
                              &unreadable);

    return unreadable ? skip(put, item, rc) : rc;
}

static int read_content(struct put *put, struct item *item, int fd)
{
    uint8_t *room = jup_assembler_room(put->assembler);
    size_t expected = (size_t)item->found->status.st_size, size;

    if (expected > JUP_BLOCK_MAX)
        return stream_content(put, item, fd);
    int rc = jup_input_read(fd, room, expected ? expected : 1, &size);

    if (rc)
        return skip(put, item, rc);
    if (size > expected || jup_node_has_magic(room, size))
        return stream_content(put, item, fd);
    item->entry.ref = (struct jup_ref){.size = size};
    return jup_report_progress(&put->report, size);
}

/*
 * Without O_NONBLOCK, a FIFO that took the file's place would hang the open. With it, a file that
 * is leased, as by Samba or an NFS server, does not open until its holder has let go.
 */
static int open_file(struct put *put, struct item *item, int *fd)
{
    enum {
        PAUSE_MS = 10,
        PATIENCE_MS = 60000 /* the kernel ends a lease after 45 seconds, by default */
    };
    int rc = 0;

    for (int waited_ms = 0; !rc; waited_ms += PAUSE_MS) {
        *fd = openat(item->found->parent, item->found->name,
                     O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
        if (*fd >= 0)
            return 0;
        if (errno != EWOULDBLOCK || waited_ms >= PATIENCE_MS)
            return skip(put, item, jup_fail_errno(errno, "cannot open"));
        (void)poll(NULL, 0, PAUSE_MS);
        rc = jup_report_progress(&put->report, 0);
    }
    return rc;
}

static int read_file(struct put *put, struct item *item)
{
    struct jup_found *found = item->found;
    int64_t now_ns = jup_clock_wall_ns();
    int fd, rc = open_file(put, item, &fd);

    if (fd < 0)
        return rc;
    struct stat opened;

    item->stampable = jup_stat_entry_is_trustworthy(&found->status, now_ns);
    if (fstat(fd, &opened) != 0 || !S_ISREG(opened.st_mode))
        rc = skip(put, item, jup_fail(JUP_EIO, "is no longer a regular file"));
    else
        rc = read_content(put, item, fd);
    if (!rc && !item->skipped)
        rc = take_xattrs(put, item, fd);
    if (!rc && !item->skipped &&
        (jup_input_changed(fd, &found->status, &put->report, found->path) ||
         item->entry.ref.size != (uint64_t)found->status.st_size))
        item->stampable = false;
    close(fd);
    return rc;
}

static void remember_content(const struct item *item)
{
    struct jup_link_group *group = item->group;

    if (group && !group->content && item->stampable && item->entry.ref.size > JUP_BLOCK_MAX &&
        (group->content = malloc(sizeof *group->content)))
        *group->content = (struct jup_link_content){item->entry.ref, item->found->status.st_ctim,
                                                    item->entry.xattrs_size > 0};
}

/* As in the stat cache, the ctime vouches that the file has not changed since. */
static bool recall_content(const struct item *item, struct jup_ref *content, bool *has_xattrs)
{
    const struct jup_link_content *known = item->group ? item->group->content : NULL;
    const struct timespec *ctime = &item->found->status.st_ctim;

    if (!known || known->ctime.tv_sec != ctime->tv_sec || known->ctime.tv_nsec != ctime->tv_nsec)
        return false;
    *content = known->ref;
    *has_xattrs = known->has_xattrs;
    return true;
}

static int take_file(struct put *put, struct item *item)
{
    const struct jup_found *found = item->found;
    struct jup_ref content;
    bool has_xattrs;

    if (!recall_content(item, &content, &has_xattrs)) {
        if (!jup_stat_cache_match(put->old_stamps, found->relative_path, &found->status, &content,
                                  &has_xattrs))
            return read_file(put, item);
        put->has_skipped = true;
    }
    item->entry.ref = content;
    item->stampable = true;
    put->report.tally->bytes += content.size;
    return has_xattrs ? take_xattrs(put, item, -1) : 0;
}

static int take_target(struct put *put, struct item *item, char target[JUP_TARGET_MAX + 1])
{
    ssize_t size = readlinkat(item->found->parent, item->found->name, target, JUP_TARGET_MAX + 1);

    if (size <= 0 || size > JUP_TARGET_MAX)
        return skip(put, item, jup_fail_errno(size < 0 ? errno : EINVAL, "cannot read the link"));
    target[size] = '\0';
    item->entry.target = target;
    return 0;
}

static int take(struct put *put, struct jup_found *found)
{
    struct item item = {.found = found,
                        .entry = jup_input_entry(found->depth ? found->name : "", &found->status)};
    char target[JUP_TARGET_MAX + 1];
    int rc = find_group(put, &item);

    if (!rc && S_ISLNK(item.entry.mode))
        rc = take_target(put, &item, target);
    if (!rc && !item.skipped)
        rc = S_ISREG(item.entry.mode) ? take_file(put, &item) : take_xattrs(put, &item, found->fd);
    if (rc || item.skipped)
        return rc;
    remember_content(&item);
    jup_buffer_clear(&put->stamp);
    if (put->new_stamps && item.stampable)
        jup_stat_entry_pack(&put->stamp, found->relative_path, &found->status,
                            item.entry.xattrs_size > 0);
    if (put->report.tally->files++ > JUP_ENTRIES_MAX) /* the top is not below itself */
        return jup_fail(JUP_ETOOBIG, "%s: the tree has too many entries; store it in parts",
                        put->path);
    rc = jup_assembler_add(put->assembler, &item.entry, &put->stamp);
    return rc ? rc : jup_report_progress(&put->report, 0);
}

static int take_all(struct put *put, struct jup_ref *root)
{
    struct jup_source *source;
    struct jup_found found;
    int rc = jup_source_open(put->store, put->path, put->options, &put->report, &source);

    if (!rc)
        rc = jup_assembler_open(put->store, put->new_stamps, &put->assembler);
    while (!rc && !(rc = jup_source_next(source, &found)) && found.kind != JUP_FOUND_END)
        rc =
            found.kind == JUP_FOUND_LEAVE ? jup_assembler_leave(put->assembler) : take(put, &found);
    if (!rc)
        rc = jup_assembler_finish(put->assembler, root);
    jup_assembler_close(put->assembler);
    jup_source_close(source);
    return rc;
}

/*
 * The new stat cache gets the trust ID from the end of the put, so a put that has healed a loss
 * need not be done again. But if the ID has changed and the old cache was used to skip a file, that
 * file may be among the lost, and *is_stale is set.
 */
static int put_tree_once(struct jup_store *store, const char *path,
                         const struct jup_put_options *options, uint64_t trust_id,
                         struct jup_put_result *result, bool *is_stale)
{
    struct put put = {.store = store,
                      .path = path,
                      .options = options,
                      .report = {options->observer, &result->tally}};
    struct jup_trust_info trust = {0};
    struct jup_ref stamps = {0};
    int rc = store ? 0 : jup_null_store_open(&put.store);

    *result = (struct jup_put_result){0};
    if (store && !jup_score_is_zero(&options->stamps) && !(options->flags & JUP_PUT_REREAD))
        put.old_stamps = jup_stat_cache_open(store, &options->stamps, trust_id);
    if (store && options->flags & JUP_PUT_STAMPS &&
        !(rc = jup_file_writer_open(store, &put.new_stamps)))
        rc = jup_stat_cache_begin(put.new_stamps);
    if (!rc && !(rc = take_all(&put, &result->ref)) && (put.new_stamps || put.has_skipped))
        rc = jup_store_trust(store, JUP_TRUST_ID, &trust);
    *is_stale = put.has_skipped && trust.id != trust_id;
    if (!rc && put.new_stamps && !(rc = jup_stat_cache_end(put.new_stamps, trust.id)))
        rc = jup_file_finish(put.new_stamps, &stamps);
    result->stamps = stamps.score;
    jup_file_writer_close(put.new_stamps);
    jup_stat_cache_close(put.old_stamps);
    jup_links_free(&put.links);
    jup_buffer_free(&put.xattrs);
    jup_buffer_free(&put.stamp);
    if (!store)
        (void)jup_store_close(put.store);
    return rc;
}

static int put_tree(struct jup_store *store, const char *path,
                    const struct jup_put_options *options, uint64_t trust_id,
                    struct jup_put_result *result)
{
    struct jup_put_options without_stamps = *options;
    bool is_stale;
    int rc = put_tree_once(store, path, options, trust_id, result, &is_stale);

    without_stamps.stamps = (struct jup_score){0};
    return rc || !is_stale ? rc : put_tree_once(store, path, &without_stamps, 0, result, &is_stale);
}

static int put_stream(struct jup_store *store, int fd, const char *label,
                      const struct jup_put_options *options, struct jup_put_result *result)
{
    struct jup_report report = {options->observer, &result->tally};
    struct stat status;
    bool unreadable = true;
    int rc = fstat(fd, &status)
                 ? jup_fail_errno(errno, "cannot stat")
                 : jup_input_stream(store, fd, &status, &report, &result->ref, &unreadable);

    if (rc)
        return unreadable ? jup_fail(rc, "%s: %s", label, jup_error_message()) : rc;
    result->tally.files = 1;
    jup_input_changed(fd, &status, &report, label);
    return 0;
}

/* With path NULL, fd is read whatever it is. */
static int put_source(struct jup_store *store, int fd, const char *path,
                      const struct jup_put_options *options, struct jup_put_result *result)
{
    static const struct jup_put_options no_options;
    struct jup_failure failure = {0};
    struct jup_trust_info trust = {0};
    struct stat status;

    options = options ? options : &no_options;
    bool rereads = store && options->flags & JUP_PUT_REREAD;
    int rc = rereads || (store && !jup_score_is_zero(&options->stamps))
                 ? jup_store_trust(store,
                                   JUP_TRUST_PREPARE | (rereads ? JUP_TRUST_REREAD : JUP_TRUST_ID),
                                   &trust)
                 : 0;

    if (rc)
        return rc;
    jup_failure_keep(&failure, path && fstat(fd, &status) == 0 && S_ISDIR(status.st_mode)
                                   ? put_tree(store, path, options, trust.id, result)
                                   : put_stream(store, fd, path ? path : "input", options, result));
    if (rereads)
        jup_failure_keep(&failure, jup_store_trust(store, JUP_TRUST_REREAD_END, NULL));
    return jup_failure_raise(&failure);
}

int jup_put_fd(struct jup_store *store, int fd, const struct jup_put_options *options,
               struct jup_put_result *result)
{
    *result = (struct jup_put_result){0};
    return put_source(store, fd, NULL, options, result);
}

int jup_put_path(struct jup_store *store, const char *path, const struct jup_put_options *options,
                 struct jup_put_result *result)
{
    int fd = open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);

    *result = (struct jup_put_result){0};
    if (fd < 0)
        return jup_fail_errno(errno, "%s: cannot open", path);
    int rc = put_source(store, fd, path, options, result);

    close(fd);
    return rc;
}
