/* What a put leaves out. */
#ifndef JUP_OBJECT_EXCLUDE_H
#define JUP_OBJECT_EXCLUDE_H

#include <jupiter/tree.h>
#include <sys/stat.h>

/* Tries the patterns that end in '/' if for_directory, and otherwise the rest. */
bool jup_is_excluded(const struct jup_put_options *options, const char *path,
                     const char *relative_path, const char *name, bool for_directory);

bool jup_is_store_file(const struct jup_store *store, const struct stat *status);

/* True for the top directory of any Jupiter mount. */
bool jup_is_mount_root(const struct stat *status);

#endif
