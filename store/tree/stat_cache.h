/*
 * Stamps let a put skip the files that have not changed since an earlier one. They are a stored
 * file that lists, in the order of the walk, each file's path, identity, times and content.
 *
 * The ctime is what makes this safe: any change moves it, and no program can set it back. The
 * stamps also hold the store's trust ID, so they are void once the store has met a loss.
 */
#ifndef JUP_TREE_STAT_CACHE_H
#define JUP_TREE_STAT_CACHE_H

#include <jupiter/file.h>
#include <sys/stat.h>

#include "store/base/bytes.h"

struct jup_stat_cache;

/*
 * Gives NULL for stamps that are unreadable, from another machine, or made under another trust ID.
 * Then all files are read.
 */
struct jup_stat_cache *jup_stat_cache_open(struct jup_store *store, const struct jup_score *score,
                                           uint64_t trust_id);
void jup_stat_cache_close(struct jup_stat_cache *reader);

/* True if the file is as it was. Ask in the order of the walk. reader may be NULL. */
bool jup_stat_cache_match(struct jup_stat_cache *reader, const char *path,
                          const struct stat *status, struct jup_ref *content, bool *has_xattrs);

/* False if the file changed so shortly before now_ns that another change might keep its ctime. */
bool jup_stat_entry_is_trustworthy(const struct stat *status, int64_t now_ns);

/* What a file of stamps starts with, and ends with. */
int jup_stat_cache_begin(struct jup_file_writer *writer);
int jup_stat_cache_end(struct jup_file_writer *writer, uint64_t trust_id);

/* A stamp is made in two steps, because the content's score comes later. */
void jup_stat_entry_pack(struct jup_buffer *out, const char *path, const struct stat *status,
                         bool has_xattrs);
int jup_stat_entry_write(struct jup_file_writer *writer, const void *packed, size_t size,
                         const struct jup_ref *content);

#endif
