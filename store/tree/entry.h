/* Directory entries and their attributes, packed and unpacked. */
#ifndef JUP_TREE_ENTRY_H
#define JUP_TREE_ENTRY_H

#include <jupiter/dir.h>

#include "store/base/bytes.h"

void jup_ref_pack(const struct jup_ref *ref, struct jup_buffer *out);
struct jup_ref jup_ref_unpack(struct jup_cursor *cursor);

/* A NUL-terminated string of at most max bytes. On failure it is "". */
const char *jup_cursor_string(struct jup_cursor *cursor, size_t max);

/* These two return what is wrong with the entry, or NULL. It points into the cursor's bytes. */
const char *jup_entry_fault(const struct jup_entry *entry);
const char *jup_entry_unpack(struct jup_cursor *cursor, struct jup_entry *entry);
void jup_entry_pack(const struct jup_entry *entry, struct jup_buffer *out);

/* Makes a copy that owns its strings, in one piece of memory for free(). */
int jup_entry_clone(const struct jup_entry *entry, struct jup_entry **copy);

bool jup_xattr_find(const void *xattrs, size_t size, const char *name, struct jup_xattr *xattr);

/* Sets one of the packed attributes in a buffer, or with value NULL removes it. All or nothing. */
int jup_xattr_set(struct jup_buffer *xattrs, const struct jup_xattr *xattr);

/* The id of a group of hard links, from the path that leads from their scope to the first. */
uint64_t jup_link_id(const void *path, size_t size);

/*
 * A key that the links to one file share, given bytes that tell their scope from any other. It
 * covers the content too, so entries that differ are never taken for one file, whatever they claim.
 */
int jup_link_digest(const void *scope, size_t scope_size, const struct jup_entry *entry,
                    struct jup_score *key);

#endif
