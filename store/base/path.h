/*
 * Building and comparing paths. Every path returned is a new string, for free(). NULL means that
 * memory ran out, and the thread's message is then set.
 */
#ifndef JUP_BASE_PATH_H
#define JUP_BASE_PATH_H

#include <stdbool.h>

/* directory/name, or just name if that is absolute. */
char *jup_path_join(const char *directory, const char *name);

/* path with suffix appended. */
char *jup_path_with_suffix(const char *path, const char *suffix);

/* path without its last component: "." for a bare name, and "/" for the root. */
char *jup_path_parent(const char *path);

/* Whether path lies below directory, judging by the text alone. */
bool jup_path_is_within(const char *path, const char *directory);

/* Whether path is outside directory once links are followed, or is on another filesystem. */
bool jup_path_leads_out(const char *path, const char *directory);

/*
 * Gives the path of a name within the user's home directory. That is $HOME, or else the one in the
 * user database, since systemd sets no HOME for a mount. JUP_EINVAL if neither has one.
 */
int jup_path_in_home(const char *name, char **path);

#endif
