/* Receipts. A score is given only once it is durable and pinned. */
#include <errno.h>
#include <string.h>

#include "fuse/commit.h"
#include "fuse/ingest.h"

struct receipt {
    struct handle handle;
    char text[JUP_SCORE_TEXT_SIZE];
};

static void free_receipt(struct handle *handle)
{
    free(JUP_CONTAINER(handle, struct receipt, handle));
}

void receipt_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    bool only_reads = (info->flags & O_ACCMODE) == O_RDONLY && !(info->flags & O_TRUNC);
    struct receipt *receipt = NULL;
    struct jup_score score;
    int errnum = only_reads ? commit_node(mount_of(request), pointer_of(id), &score) : EROFS;

    if (errnum || !(receipt = malloc(sizeof *receipt))) {
        fuse_reply_err(request, errnum ? errnum : ENOMEM);
        return;
    }
    receipt->handle.free = free_receipt;
    jup_score_format(&score, receipt->text);
    receipt->text[JUP_SCORE_TEXT_SIZE - 1] = '\n';
    info->direct_io = info->noflush = true;
    handle_reply(request, info, &receipt->handle);
}

void receipt_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *info)
{
    const struct receipt *receipt = pointer_of(info->fh);
    size_t start = JUP_MIN((size_t)offset, sizeof receipt->text);

    (void)id;
    reply_copy(request, receipt->text + start, JUP_MIN(size, sizeof receipt->text - start));
}

/* The kernel lets only files and directories have attributes that start with "user.". */
void receipt_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room)
{
    struct jup_score score = {0};
    size_t size = JUP_SCORE_TEXT_SIZE - 1;
    int errnum = strcmp(name, SCORE_XATTR) == 0 ? 0 : ENODATA;

    if (errnum ||
        (room >= size && (errnum = commit_node(mount_of(request), pointer_of(id), &score))))
        fuse_reply_err(request, errnum);
    else
        reply_sized(request, JUP_HEX(&score), size, room);
}
