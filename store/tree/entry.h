/* Directory entries and their attributes, packed and unpacked. */
#ifndef JUP_TREE_ENTRY_H
#define JUP_TREE_ENTRY_H

#include <jupiter/dir.h>

#include "store/base/bytes.h"

/* Appends a ref's score, size and holes. */
void jup_ref_pack(const struct jup_ref *ref, struct jup_buffer *out);

/* Takes a ref from the cursor. If the bytes run out, the cursor fails. */
struct jup_ref jup_ref_unpack(struct jup_cursor *cursor);

/* Takes a NUL-terminated string of at most max bytes. If the cursor fails, it gives "". */
const char *jup_cursor_string(struct jup_cursor *cursor, size_t max);

/* Returns what is wrong with the entry, as a constant string, or NULL if it is valid. */
const char *jup_entry_fault(const struct jup_entry *entry);

/*
 * Takes an entry from the cursor, and returns what is wrong with it, or NULL. The entry's strings
 * and attributes point into the cursor's bytes.
 */
const char *jup_entry_unpack(struct jup_cursor *cursor, struct jup_entry *entry);

/* Appends an entry. It does not check that the entry is valid. */
void jup_entry_pack(const struct jup_entry *entry, struct jup_buffer *out);

/* Makes a copy that owns its strings, in one piece of memory for free(). */
int jup_entry_clone(const struct jup_entry *entry, struct jup_entry **copy);

/* Finds a packed attribute by name, or returns false. *xattr points into xattrs. */
bool jup_xattr_find(const void *xattrs, size_t size, const char *name, struct jup_xattr *xattr);

/* Sets one of the packed attributes in a buffer, or with value NULL removes it. All or nothing. */
int jup_xattr_set(struct jup_buffer *xattrs, const struct jup_xattr *xattr);

/*
 * The ID of a group of hard links, given the path from their scope to the first link. The scope is
 * the lowest directory that holds them all.
 */
uint64_t jup_link_id(const void *path, size_t size);

/*
 * Gives a digest that the links to one file share, given bytes that tell their scope from any
 * other. It covers the content too, so entries that differ are never taken for one file, whatever
 * they claim.
 */
int jup_link_digest(const void *scope, size_t scope_size, const struct jup_entry *entry,
                    struct jup_score *key);

#endif
