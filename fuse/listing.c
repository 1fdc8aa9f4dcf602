#include "fuse/listing.h"

#include <errno.h>
#include <string.h>

struct row {
    uint64_t number;
    size_t name_at;
    mode_t mode;
};

/* The kernel reads one open directory from one thread at a time. */
struct listing {
    struct handle handle;
    JUP_ARRAY(struct row) rows;
    struct jup_buffer names;
};

int listing_add(struct listing *listing, const char *name, uint64_t number, mode_t mode)
{
    struct row row = {number, listing->names.size, mode};

    jup_buffer_add(&listing->names, name, strlen(name) + 1);
    return listing->names.failed ? jup_fail_memory() : jup_array_push(&listing->rows, row);
}

static void listing_free(struct handle *handle)
{
    struct listing *listing = JUP_CONTAINER(handle, struct listing, handle);

    free(listing->rows.items);
    jup_buffer_free(&listing->names);
    free(listing);
}

void listing_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct listing *listing = calloc(1, sizeof *listing);

    (void)id;
    if (!listing) {
        fuse_reply_err(request, ENOMEM);
        return;
    }
    listing->handle.free = listing_free;
    handle_reply(request, info, &listing->handle);
}

void listing_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *info, listing_fill_fn *fill)
{
    struct listing *listing = pointer_of(info->fh);
    char *reply = malloc(size);
    size_t used = 0;
    int rc = reply ? 0 : jup_fail_memory();

    if (!rc && (offset == 0 || listing->rows.count == 0)) {
        listing->rows.count = 0;
        jup_buffer_clear(&listing->names);
        rc = fill(mount_of(request), id, listing);
    }
    for (size_t i = (size_t)offset; !rc && i < listing->rows.count; i++) {
        const struct row *row = &listing->rows.items[i];
        /* With no id, the kernel takes the name alone, and looks it up if it wants more. */
        struct fuse_entry_param entry = {.attr = {.st_ino = row->number, .st_mode = row->mode}};
        size_t needed = fuse_add_direntry_plus(request, reply + used, size - used,
                                               (char *)listing->names.data + row->name_at, &entry,
                                               (off_t)i + 1);

        if (needed > size - used)
            break;
        used += needed;
    }
    if (rc)
        reply_code(request, rc);
    else
        fuse_reply_buf(request, reply, used);
    free(reply);
}
