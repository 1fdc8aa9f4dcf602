/* The stored face: the trees under score/ and name/, which are read-only and never change. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "fuse/readahead.h"
#include "fuse/renewer.h"
#include "store/tree/entry.h"

struct open_file {
    struct handle handle;
    struct kept *tree;
    struct jup_mutex lock;          /* guards the reader */
    struct jup_file_reader *reader; /* NULL for a directory */
};

static const struct jup_entry *entry_of(fuse_ino_t id)
{
    return ((struct stored *)pointer_of(id))->entry;
}

static void browse_lookup(fuse_req_t request, fuse_ino_t id, const char *name)
{
    struct mount *mount = mount_of(request);
    struct stored *parent = pointer_of(id), *child = NULL;
    const struct jup_entry *entry;
    struct jup_dir *dir;
    int rc = stored_borrow_dir(mount, parent, &dir);

    if (!rc && !(rc = jup_dir_find(dir, name, &entry)))
        rc = stored_get_child(mount, parent, entry, &child);
    stored_return_dir(mount, parent, dir);
    if (rc == JUP_EABSENT)
        fuse_reply_entry(request, &(struct fuse_entry_param){.entry_timeout = FOREVER_SECONDS});
    else if (rc)
        reply_code(request, rc);
    else
        stored_reply_entry(request, child, FOREVER_SECONDS);
}

static void browse_forget(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
    stored_drop(mount_of(request), pointer_of(id), count);
}

static void browse_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct fuse_entry_param entry = stored_describe(pointer_of(id));

    (void)info;
    fuse_reply_attr(request, &entry.attr, FOREVER_SECONDS);
}

static void browse_access(fuse_req_t request, fuse_ino_t id, int mask)
{
    reply_access(request, entry_of(id)->mode, mask, false);
}

static void browse_readlink(fuse_req_t request, fuse_ino_t id)
{
    reply_copy(request, entry_of(id)->target, strlen(entry_of(id)->target));
}

static void browse_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room)
{
    const struct jup_entry *entry = entry_of(id);
    struct jup_xattr own;

    if (strcmp(name, SCORE_XATTR) == 0 &&
        !jup_xattr_find(entry->xattrs, entry->xattrs_size, name, &own))
        reply_sized(request, JUP_HEX(&entry->ref.score), JUP_SCORE_TEXT_SIZE - 1, room);
    else
        reply_xattr(request, entry->xattrs, entry->xattrs_size, name, room);
}

static void browse_listxattr(fuse_req_t request, fuse_ino_t id, size_t room)
{
    reply_xattr_names(request, entry_of(id)->xattrs, entry_of(id)->xattrs_size, room);
}

/* A reply to readdirplus, and the inodes that it gives the kernel a hold on. */
struct page {
    fuse_req_t request;
    char *bytes;
    size_t size, used;
    bool full;
    JUP_ARRAY(struct stored *) held;
};

static bool has_room_for(struct page *page, const char *name)
{
    page->full =
        fuse_add_direntry_plus(page->request, NULL, 0, name, NULL, 0) > page->size - page->used;
    return !page->full;
}

/* Offsets 0 and 1 are "." and "..". */
static int add_to_page(struct page *page, struct stored *parent, struct jup_dir *dir, off_t offset)
{
    struct fuse_entry_param described = {
        .attr = {.st_mode = S_IFDIR, .st_ino = stored_number(parent)}};
    const struct jup_entry *entry = &(struct jup_entry){.name = offset ? ".." : "."};
    struct stored *child;
    int rc = offset < 2 ? 0 : jup_dir_at(dir, (uint64_t)offset - 2, &entry);

    if (rc || !has_room_for(page, entry->name))
        return rc;
    if (offset == 1)
        described.attr.st_ino = parent->parent ? stored_number(parent->parent) : TOP_SCORES;
    if (offset >= 2) {
        if ((rc = jup_array_reserve(&page->held, page->held.count + 1)) ||
            (rc = stored_get_child(mount_of(page->request), parent, entry, &child)))
            return rc;
        page->held.items[page->held.count++] = child;
        described = stored_describe(child);
        if (child->parent == parent) /* a hard link may have been met elsewhere first */
            readahead_note_listed(mount_of(page->request), child, (uint64_t)offset - 2);
    }
    page->used +=
        fuse_add_direntry_plus(page->request, page->bytes + page->used, page->size - page->used,
                               entry->name, &described, offset + 1);
    return 0;
}

static void browse_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                           struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct stored *inode = pointer_of(id);
    struct page page = {.request = request, .bytes = malloc(size), .size = size};
    struct readahead_batch batch = {0};
    struct jup_dir *dir = NULL;
    int rc = page.bytes ? stored_borrow_dir(mount, inode, &dir) : jup_fail_memory();

    (void)info;
    for (; !rc && !page.full && offset >= 0 && (uint64_t)offset < jup_dir_count(dir) + 2; offset++)
        rc = add_to_page(&page, inode, dir, offset);
    stored_return_dir(mount, inode, dir);
    if (!rc && page.used == 0)
        readahead_plan_after_listing(mount, inode, &batch);

    /* If there are entries to send, send them: the next request meets the failure again. */
    if (rc && page.used == 0)
        reply_code(request, rc);
    else if (fuse_reply_buf(request, page.bytes, page.used))
        for (size_t i = 0; i < page.held.count; i++)
            stored_drop(mount, page.held.items[i], 1);
    free(page.held.items);
    free(page.bytes);
    readahead_run(mount, &batch);
}

static void close_file(struct handle *handle)
{
    struct open_file *file = JUP_CONTAINER(handle, struct open_file, handle);

    jup_file_reader_close(file->reader);
    renewer_give_back(file->tree);
    free(file);
}

/* Holds the whole tree that the inode was found in, which covers whatever is opened next. */
static int open_inode(struct mount *mount, const struct stored *inode, struct open_file **out)
{
    struct open_file *file = *out = malloc(sizeof *file);
    const struct stored *top = inode;

    if (!file)
        return ENOMEM;
    *file = (struct open_file){.handle.free = close_file, .lock = JUP_MUTEX(JUP_LOCK_OPEN_FILE)};
    while (top->parent)
        top = top->parent;
    int rc = renewer_take(mount, &top->entry->ref.score, &file->tree);

    if (!rc && !S_ISDIR(inode->entry->mode))
        rc = jup_file_reader_open(mount->store, &inode->entry->ref, &file->reader);
    if (rc)
        close_file(&file->handle);

    /* At ESTALE the kernel looks the path up again, and so drops what it has cached of it. */
    return rc == JUP_EABSENT ? ESTALE : errno_of(mount, rc);
}

static void browse_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct open_file *file;
    int errnum = open_inode(mount_of(request), pointer_of(id), &file);

    info->cache_readdir = info->keep_cache = true;
    if (errnum)
        fuse_reply_err(request, errnum);
    else
        handle_reply(request, info, &file->handle);
}

static void browse_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    bool only_reads = (info->flags & O_ACCMODE) == O_RDONLY && !(info->flags & O_TRUNC);
    struct readahead_batch batch = {0};
    struct open_file *file;
    int errnum = only_reads ? open_inode(mount, pointer_of(id), &file) : EROFS;

    if (errnum) {
        fuse_reply_err(request, errnum);
        return;
    }
    info->keep_cache = info->noflush = true;
    readahead_plan_after_open(mount, pointer_of(id), &batch);
    handle_reply(request, info, &file->handle);
    readahead_run(mount, &batch);
}

/* All or nothing: the kernel takes a short read for the end of the file. */
static void browse_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                        struct fuse_file_info *info)
{
    struct open_file *file = pointer_of(info->fh);
    char *data = malloc(size + 1);

    (void)id;
    jup_mutex_lock(&file->lock);
    int rc =
        data ? jup_file_read(file->reader, (uint64_t)offset, data, size, &size) : jup_fail_memory();
    jup_mutex_unlock(&file->lock);
    if (rc)
        reply_code(request, rc);
    else
        fuse_reply_buf(request, data, size);
    free(data);
}

static void browse_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
                         struct fuse_file_info *info)
{
    struct open_file *file = pointer_of(info->fh);
    uint64_t size = entry_of(id)->ref.size, found;

    jup_mutex_lock(&file->lock);
    int rc = jup_file_seek(file->reader, (uint64_t)offset, whence == SEEK_HOLE, &found);
    jup_mutex_unlock(&file->lock);
    if (rc)
        reply_code(request, rc);
    else if ((uint64_t)offset >= size || (whence == SEEK_DATA && found == size))
        fuse_reply_err(request, ENXIO);
    else
        fuse_reply_lseek(request, (off_t)found);
}

const struct fuse_lowlevel_ops stored_face = {
    .lookup = browse_lookup,
    .forget = browse_forget,
    .getattr = browse_getattr,
    .access = browse_access,
    .readlink = browse_readlink,
    .getxattr = browse_getxattr,
    .listxattr = browse_listxattr,
    .opendir = browse_opendir,
    .readdirplus = browse_readdir,
    .open = browse_open,
    .read = browse_read,
    .lseek = browse_lseek,
    .release = handle_release,
};
