/* Building paths. Every result is a new string, for free(). */
#ifndef JUP_BASE_PATH_H
#define JUP_BASE_PATH_H

#include <stdbool.h>

/* These give NULL for want of memory, with the thread's message set. */
char *jup_path_join(const char *directory, const char *name); /* an absolute name stands alone */
char *jup_path_with_suffix(const char *path, const char *suffix);
char *jup_path_parent(const char *path);

/* By the text alone. */
bool jup_path_is_within(const char *path, const char *directory);

/* Whether it is outside the directory once links are followed, or is on another filesystem. */
bool jup_path_leads_out(const char *path, const char *directory);

/*
 * A name within the user's home directory. That is $HOME, or else the one in the user database,
 * since systemd sets no HOME for a mount. JUP_EINVAL if neither has one.
 */
int jup_path_in_home(const char *name, char **path);

#endif
