/* What a put leaves out. */
#ifndef JUP_FILES_EXCLUDE_H
#define JUP_FILES_EXCLUDE_H

#include <jupiter/tree.h>
#include <sys/stat.h>

#include "store/api/backend.h"
#include "store/base/array.h"

/*
 * Whether an exclude pattern matches. It tries the patterns that end in '/' if for_directory, and
 * otherwise only the rest.
 */
bool jup_is_excluded(const struct jup_put_options *options, const char *path,
                     const char *relative_path, const char *name, bool for_directory);

typedef JUP_ARRAY(struct jup_file_id) jup_file_ids;

/*
 * Adds the identities of a store's directories on this machine. The shards' directories are left
 * out if the store refuses to list them. The caller frees the array.
 */
int jup_store_files_list(struct jup_store *store, jup_file_ids *files);

/* Whether status is that of a file in the list. */
bool jup_is_store_file(const jup_file_ids *files, const struct stat *status);

/* True for the top directory of any Jupiter mount. */
bool jup_is_mount_root(const struct stat *status);

#endif
