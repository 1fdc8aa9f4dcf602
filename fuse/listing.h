/*
 * Listings of the directories that can change. A listing is a copy of all the entries, taken when
 * reading starts, so that a change meanwhile can neither repeat a name nor skip one.
 */
#ifndef JUP_FUSE_LISTING_H
#define JUP_FUSE_LISTING_H

#include "fuse/mount.h"
#include "store/base/bytes.h"

struct listing;

/* Adds a directory's entries, "." and ".." first. */
typedef int listing_fill_fn(struct mount *mount, fuse_ino_t id, struct listing *listing);

/* Adds an entry, with a copy of its name. mode is 0 if the kind of file is not known. */
int listing_add(struct listing *listing, const char *name, uint64_t number, mode_t mode);

/* The operation `opendir`: replies with an empty listing, which handle_release() frees. */
void listing_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info);

/* Replies to `readdirplus`. Calls fill first if the offset is 0 or the listing is still empty. */
void listing_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *info, listing_fill_fn *fill);

#endif
