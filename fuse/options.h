/* The command line of jupiterfs. */
#ifndef JUP_FUSE_OPTIONS_H
#define JUP_FUSE_OPTIONS_H

#include "fuse/mount.h"

/* The paths are absolute, as the mount leaves its working directory. */
struct options {
    char *store, *config, *directory, *ingest_name, *spool_directory;
    char *http; /* NULL for no HTTP port */
    bool foreground, read_only, allow_other;
    char *for_fuse; /* the rest of -o */
};

/* Not an exit status: the command line was good, and there is something to mount. */
enum {
    PARSED = -1
};

/*
 * Fills zeroed options. Returns PARSED, or an exit status after printing the help or an error. Free
 * the options either way.
 */
int options_parse(int argc, char **argv, struct options *options);

/* Frees the strings in the options. */
void options_free(struct options *options);

#endif
