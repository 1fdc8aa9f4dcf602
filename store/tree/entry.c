#include "store/tree/entry.h"

#include <string.h>
#include <sys/stat.h>

#include "store/base/array.h"
#include "store/base/error.h"

enum {
    HAS_LINK = 1,
    HAS_XATTRS = 2,
    XATTR_NAME_SIZE_MAX = 255
};

void jup_ref_pack(const struct jup_ref *ref, struct jup_buffer *out)
{
    jup_buffer_add_score(out, &ref->score);
    jup_buffer_add_int(out, 8, ref->size);
    jup_buffer_add_int(out, 8, ref->holes);
}

struct jup_ref jup_ref_unpack(struct jup_cursor *cursor)
{
    struct jup_ref ref = {.score = jup_cursor_score(cursor)};

    ref.size = jup_cursor_int(cursor, 8);
    ref.holes = jup_cursor_int(cursor, 8);
    return ref;
}

const char *jup_cursor_string(struct jup_cursor *cursor, size_t max)
{
    size_t size = cursor->left ? strnlen((const char *)cursor->at, cursor->left) : 0;
    const uint8_t *string = jup_cursor_take(cursor, size > max ? SIZE_MAX : size + 1);

    return string ? (const char *)string : "";
}

bool jup_xattr_next(const void *xattrs, size_t size, size_t *offset, struct jup_xattr *xattr)
{
    if (*offset >= size)
        return false;
    struct jup_cursor cursor = jup_cursor_over((const uint8_t *)xattrs + *offset, size - *offset);

    xattr->name = jup_cursor_string(&cursor, XATTR_NAME_SIZE_MAX);
    xattr->size = jup_cursor_int(&cursor, 4);
    xattr->value = jup_cursor_take(&cursor, xattr->size);
    if (!cursor.failed)
        *offset = size - cursor.left;
    return !cursor.failed;
}

bool jup_xattr_find(const void *xattrs, size_t size, const char *name, struct jup_xattr *xattr)
{
    for (size_t offset = 0; jup_xattr_next(xattrs, size, &offset, xattr);)
        if (strcmp(xattr->name, name) == 0)
            return true;
    return false;
}

int jup_xattr_set(struct jup_buffer *xattrs, const struct jup_xattr *xattr)
{
    struct jup_buffer changed = {0};
    struct jup_xattr other;
    size_t before = 0, after = 0;

    for (size_t offset = 0; jup_xattr_next(xattrs->data, xattrs->size, &offset, &other);) {
        int order = strcmp(other.name, xattr->name);

        before = order < 0 ? offset : before;
        after = order <= 0 ? offset : after;
    }
    jup_buffer_add(&changed, xattrs->data, before);
    if (xattr->value) {
        jup_buffer_add(&changed, xattr->name, strlen(xattr->name) + 1);
        jup_buffer_add_int(&changed, 4, xattr->size);
        jup_buffer_add(&changed, xattr->value, xattr->size);
    }
    if (after < xattrs->size)
        jup_buffer_add(&changed, xattrs->data + after, xattrs->size - after);
    int rc = jup_buffer_status(&changed);

    if (!rc && changed.size > JUP_XATTRS_MAX)
        rc = jup_fail(JUP_ETOOBIG, "the extended attributes take over %zu bytes", JUP_XATTRS_MAX);
    jup_buffer_free(rc ? &changed : xattrs);
    if (!rc)
        *xattrs = changed;
    return rc;
}

static bool xattrs_are_sound(const struct jup_entry *entry)
{
    struct jup_xattr xattr;
    const char *previous = "";
    size_t offset = 0;

    for (; jup_xattr_next(entry->xattrs, entry->xattrs_size, &offset, &xattr);
         previous = xattr.name)
        if (strcmp(previous, xattr.name) >= 0)
            return false;
    return offset == entry->xattrs_size && offset <= JUP_XATTRS_MAX;
}

static bool has_ref(const struct jup_entry *entry)
{
    return S_ISREG(entry->mode) || (S_ISDIR(entry->mode) && entry->name[0]);
}

static bool is_device(uint32_t mode)
{
    return S_ISCHR(mode) || S_ISBLK(mode);
}

const char *jup_entry_fault(const struct jup_entry *entry)
{
    const char *name = entry->name;
    uint32_t mode = entry->mode;

    if (strlen(name) > JUP_ENTRY_NAME_MAX || strchr(name, '/') || strcmp(name, ".") == 0 ||
        strcmp(name, "..") == 0 || (!name[0] && !S_ISDIR(mode)))
        return "an entry's name is not allowed";
    if (mode > UINT16_MAX || !(S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || is_device(mode) ||
                               S_ISFIFO(mode) || S_ISSOCK(mode)))
        return "an entry is of no known kind";
    if (entry->mtime_ns >= 1000000000)
        return "an entry's time is impossible";
    if (has_ref(entry) && (jup_score_is_zero(&entry->ref.score) || entry->ref.size > INT64_MAX ||
                           entry->ref.holes > (S_ISREG(mode) ? entry->ref.size : INT64_MAX)))
        return "an entry's score or size is impossible";
    if (S_ISLNK(mode) &&
        (!entry->target || !entry->target[0] || strlen(entry->target) > JUP_TARGET_MAX))
        return "a symbolic link's target is empty or too long";
    if (entry->link.count &&
        (S_ISDIR(mode) || entry->link.count < 2 || entry->link.up > JUP_DEPTH_MAX))
        return "an entry's hard link is impossible";
    return xattrs_are_sound(entry) ? NULL : "an entry's attributes are malformed";
}

void jup_entry_pack(const struct jup_entry *entry, struct jup_buffer *out)
{
    jup_buffer_add(out, entry->name, strlen(entry->name) + 1);
    jup_buffer_add_int(out, 1,
                       (entry->link.count ? HAS_LINK : 0) | (entry->xattrs_size ? HAS_XATTRS : 0));
    jup_buffer_add_int(out, 2, entry->mode);
    jup_buffer_add_int(out, 4, entry->uid);
    jup_buffer_add_int(out, 4, entry->gid);
    jup_buffer_add_int(out, 8, (uint64_t)entry->mtime);
    jup_buffer_add_int(out, 4, entry->mtime_ns);
    if (has_ref(entry))
        jup_ref_pack(&entry->ref, out);
    if (S_ISLNK(entry->mode))
        jup_buffer_add(out, entry->target, strlen(entry->target) + 1);
    if (is_device(entry->mode)) {
        jup_buffer_add_int(out, 4, entry->major);
        jup_buffer_add_int(out, 4, entry->minor);
    }
    if (entry->link.count) {
        jup_buffer_add_int(out, 8, entry->link.id);
        jup_buffer_add_int(out, 4, entry->link.up);
        jup_buffer_add_int(out, 4, entry->link.count);
    }
    if (entry->xattrs_size) {
        jup_buffer_add_int(out, 4, entry->xattrs_size);
        jup_buffer_add(out, entry->xattrs, entry->xattrs_size);
    }
}

const char *jup_entry_unpack(struct jup_cursor *cursor, struct jup_entry *entry)
{
    *entry = (struct jup_entry){.name = jup_cursor_string(cursor, JUP_ENTRY_NAME_MAX)};
    uint64_t flags = jup_cursor_int(cursor, 1);

    entry->mode = (uint32_t)jup_cursor_int(cursor, 2);
    entry->uid = (uint32_t)jup_cursor_int(cursor, 4);
    entry->gid = (uint32_t)jup_cursor_int(cursor, 4);
    entry->mtime = (int64_t)jup_cursor_int(cursor, 8);
    entry->mtime_ns = (uint32_t)jup_cursor_int(cursor, 4);
    if (has_ref(entry))
        entry->ref = jup_ref_unpack(cursor);
    if (S_ISLNK(entry->mode))
        entry->target = jup_cursor_string(cursor, JUP_TARGET_MAX);
    if (is_device(entry->mode)) {
        entry->major = (uint32_t)jup_cursor_int(cursor, 4);
        entry->minor = (uint32_t)jup_cursor_int(cursor, 4);
    }
    if (flags & HAS_LINK) {
        entry->link.id = jup_cursor_int(cursor, 8);
        entry->link.up = (uint32_t)jup_cursor_int(cursor, 4);
        entry->link.count = (uint32_t)jup_cursor_int(cursor, 4);
    }
    if (flags & HAS_XATTRS) {
        entry->xattrs_size = jup_cursor_int(cursor, 4);
        entry->xattrs = jup_cursor_take(cursor, entry->xattrs_size);
    }
    if (cursor->failed)
        return "an entry is cut short";
    if (flags != ((entry->link.count ? HAS_LINK : 0U) | (entry->xattrs_size ? HAS_XATTRS : 0U)))
        return "an entry's flags are impossible";
    return jup_entry_fault(entry);
}

int jup_entry_clone(const struct jup_entry *entry, struct jup_entry **copy)
{
    size_t name_size = strlen(entry->name) + 1,
           target_size = entry->target ? strlen(entry->target) + 1 : 0;

    *copy = malloc(sizeof **copy + name_size + target_size + entry->xattrs_size);
    if (!*copy)
        return jup_fail_memory();
    char *strings = (char *)(*copy + 1);

    **copy = *entry;
    (*copy)->name = memcpy(strings, entry->name, name_size);
    if (target_size)
        (*copy)->target = memcpy(strings + name_size, entry->target, target_size);
    if (entry->xattrs_size)
        (*copy)->xattrs =
            memcpy(strings + name_size + target_size, entry->xattrs, entry->xattrs_size);
    return 0;
}

uint64_t jup_link_id(const void *path, size_t size)
{
    struct jup_score hash;

    jup_score_compute(path, size, &hash);
    return jup_load(hash.bytes, 8);
}

int jup_link_digest(const void *scope, size_t scope_size, const struct jup_entry *entry,
                    struct jup_score *key)
{
    struct jup_entry nameless = *entry;
    struct jup_buffer bytes = {0};

    nameless.name = "-";
    nameless.link.up = 0;
    jup_buffer_add(&bytes, scope, scope_size);
    jup_entry_pack(&nameless, &bytes);
    jup_score_compute(bytes.data, bytes.size, key);
    int rc = jup_buffer_status(&bytes);

    jup_buffer_free(&bytes);
    return rc;
}
