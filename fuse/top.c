/* The top of the mount, score/ and name/. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "fuse/ingest.h"
#include "fuse/listing.h"
#include "fuse/stored.h"

/* The longest file name that every kernel's FUSE passes on. */
#define FILE_NAME_MAX 1024

static struct stat status_of_top(const struct mount *mount, fuse_ino_t id)
{
    /* A score is the right to read, so other users may use one but not list them. */
    struct jup_entry entry = {
        .mode = S_IFDIR | (id == TOP_SCORES ? 0511 : 0555),
        .uid = mount->uid,
        .gid = mount->gid,
        .mtime = mount->started.tv_sec,
    };

    return status_of_entry(&entry, id);
}

static void top_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct stat status = status_of_top(mount_of(request), id);

    (void)info;
    fuse_reply_attr(request, &status, FOREVER_SECONDS);
}

static void top_access(fuse_req_t request, fuse_ino_t id, int mask)
{
    (void)id;
    reply_access(request, S_IFDIR, mask, false);
}

static void look_up_in_root(fuse_req_t request, const char *name)
{
    struct fuse_entry_param entry = {.attr_timeout = FOREVER_SECONDS,
                                     .entry_timeout = FOREVER_SECONDS};

    if (strcmp(name, "ingest") == 0 || strcmp(name, "receipt") == 0) {
        ingest_reply_root(request, name[0] == 'i' ? FACE_INGEST : FACE_RECEIPT);
        return;
    }
    if (strcmp(name, "score") == 0)
        entry.ino = TOP_SCORES;
    else if (strcmp(name, "name") == 0)
        entry.ino = TOP_NAMES;
    entry.attr = status_of_top(mount_of(request), entry.ino);
    fuse_reply_entry(request, &entry);
}

/* Escapes a name into its canonical file name. False if the result is too long. */
static bool escape_name(const char *bytes, size_t size, char text[FILE_NAME_MAX + 1])
{
    bool dots = size <= 2 && memcmp(bytes, "..", size) == 0;
    size_t used = 0;

    for (size_t i = 0; i < size; i++) {
        bool special = bytes[i] == '/' || bytes[i] == '%' || bytes[i] == '\0' || dots;

        if (used + (special ? 3 : 1) > FILE_NAME_MAX)
            return false;
        used += (size_t)snprintf(text + used, 4, special ? "%%%02X" : "%c", bytes[i]);
    }
    return true;
}

/* False if the text is no escaped name. */
static bool unescape_name(const char *text, char bytes[JUP_NAME_MAX], size_t *size)
{
    for (*size = 0; *text && *size < JUP_NAME_MAX; text++) {
        char byte = *text;

        if (byte == '%') {
            if (strspn(text + 1, "0123456789abcdefABCDEF") < 2)
                return false;
            byte = (char)strtol((char[]){text[1], text[2], '\0'}, NULL, 16);
            text += 2;
        }
        bytes[(*size)++] = byte;
    }
    return !*text;
}

static int find_score(struct mount *mount, fuse_ino_t parent, const char *text,
                      struct jup_score *score)
{
    char bytes[JUP_NAME_MAX];
    struct jup_name name = {.bytes = bytes};

    if (parent == TOP_SCORES)
        return jup_score_parse(text, score) ? JUP_EABSENT : 0;
    if (!unescape_name(text, bytes, &name.size))
        return JUP_EABSENT;
    int rc = jup_name_get(mount->store, &name, 1);

    *score = name.score;
    return rc;
}

/*
 * The kernel caches neither an absence, as the block or name may come at any time, nor the lookup
 * of a name, which may be set again.
 */
static void top_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct jup_score score;
    struct stored *inode;
    int rc;

    if (parent == TOP_ROOT)
        look_up_in_root(request, name);
    else if ((rc = find_score(mount_of(request), parent, name, &score)) ||
             (rc = stored_get_top(mount_of(request), parent, name, &score, &inode)))
        reply_code(request, rc);
    else
        stored_reply_entry(request, inode, parent == TOP_SCORES ? FOREVER_SECONDS : 0);
}

static int list_pin(void *listing, const struct jup_score *score)
{
    char hex[JUP_SCORE_TEXT_SIZE];

    jup_score_format(score, hex);
    return listing_add(listing, hex, stored_top_number(TOP_SCORES, hex, score), 0);
}

static int list_name(void *listing, const struct jup_name *name)
{
    char text[FILE_NAME_MAX + 1];

    if (name->flags & JUP_NAME_REMOVED || !escape_name(name->bytes, name->size, text))
        return 0;
    return listing_add(listing, text, stored_top_number(TOP_NAMES, text, &name->score), 0);
}

static int fill_listing(struct mount *mount, fuse_ino_t id, struct listing *listing)
{
    const struct {
        const char *name;
        uint64_t number;
    } rows[] = {
        {".", id},
        {"..", TOP_ROOT},
        {"ingest", number_in_face(FIRST_NODE_NUMBER, FACE_INGEST)},
        {"name", TOP_NAMES},
        {"receipt", number_in_face(FIRST_NODE_NUMBER, FACE_RECEIPT)},
        {"score", TOP_SCORES},
    };
    int rc = 0;

    for (size_t i = 0; !rc && i < (id == TOP_ROOT ? JUP_COUNT(rows) : 2); i++)
        rc = listing_add(listing, rows[i].name, rows[i].number, S_IFDIR);
    if (rc || id == TOP_ROOT)
        return rc;
    return id == TOP_SCORES ? jup_store_list_pins(mount->store, list_pin, listing)
                            : jup_name_list(mount->store, list_name, listing);
}

static void top_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                        struct fuse_file_info *info)
{
    listing_read(request, id, size, offset, info, fill_listing);
}

const struct fuse_lowlevel_ops top_face = {
    .lookup = top_lookup,
    .getattr = top_getattr,
    .access = top_access,
    .opendir = listing_open,
    .readdirplus = top_readdir,
};
