/*
 * POSIX ACLs, which a filesystem has to keep in step with the mode. Call these with the tree's
 * lock. Those that can fail return an errno.
 */
#ifndef JUP_FUSE_ACL_H
#define JUP_FUSE_ACL_H

#include "fuse/tree.h"

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

/*
 * Sets the access or default ACL, or removes it if it has no rules. The access ACL sets the mode
 * too, and is not kept if the mode says as much. EINVAL if a required rule is missing, and EACCES
 * for a default ACL on anything but a directory.
 */
int acl_set(struct node *node, const char *name, const void *value, size_t size);

/* Whether an ACL says more than the mode does. */
bool acl_is_extended(const struct node *node);

/* Makes the access ACL follow a change of mode. */
void acl_follow_mode(struct node *node);

/* Gives a new node its parent's default ACL, or if there is none, applies the umask. */
int acl_inherit(struct node *node, const struct node *parent, mode_t umask);

#endif
