/* Whether a stored file is all there, without reading its data. */
#ifndef JUP_TREE_PRESENCE_H
#define JUP_TREE_PRESENCE_H

#include <jupiter/file.h>

/* Holds all blocks of the file. JUP_ECORRUPT if one is missing. */
int jup_file_check_present(struct jup_store *store, const struct jup_ref *file);

#endif
