/*
 * The stat cache lets a put skip the files that have not changed since an earlier put. It is a
 * stored file. Its entries give, in the order of the walk, each file's path, identity, times and
 * content.
 *
 * The ctime is what makes this safe: any change moves it, and no program can set it back. The cache
 * also holds the store's trust ID, so it is void once the store has met a loss.
 */
#ifndef JUP_TREE_STAT_CACHE_H
#define JUP_TREE_STAT_CACHE_H

#include <jupiter/file.h>
#include <sys/stat.h>

#include "store/base/bytes.h"

struct jup_stat_cache;

/*
 * Opens a stat cache for reading. It gives NULL if the cache is unreadable, is from another
 * machine, or was made under another trust ID. The put then reads all files.
 */
struct jup_stat_cache *jup_stat_cache_open(struct jup_store *store, const struct jup_score *score,
                                           uint64_t trust_id);

/* Frees the reader. NULL is harmless. */
void jup_stat_cache_close(struct jup_stat_cache *reader);

/*
 * True if the file is unchanged since its entry was made. *content and *has_xattrs are then from
 * the entry. Ask in the order of the walk. reader may be NULL.
 */
bool jup_stat_cache_match(struct jup_stat_cache *reader, const char *path,
                          const struct stat *status, struct jup_ref *content, bool *has_xattrs);

/* False if the file changed so shortly before now_ns that another change might keep its ctime. */
bool jup_stat_entry_is_trustworthy(const struct stat *status, int64_t now_ns);

/* Writes the header of a new stat cache, which names this machine. */
int jup_stat_cache_begin(struct jup_file_writer *writer);

/* Writes the trailer, which has the trust ID. The caller then finishes the file. */
int jup_stat_cache_end(struct jup_file_writer *writer, uint64_t trust_id);

/* Appends all of an entry but the file's content, whose score is known only later. */
void jup_stat_entry_pack(struct jup_buffer *out, const char *path, const struct stat *status,
                         bool has_xattrs);

/* Writes an entry: the bytes from jup_stat_entry_pack(), and then the content. */
int jup_stat_entry_write(struct jup_file_writer *writer, const void *packed, size_t size,
                         const struct jup_ref *content);

#endif
