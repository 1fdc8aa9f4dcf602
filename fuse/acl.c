#include "fuse/acl.h"

#include <errno.h>
#include <linux/posix_acl.h>
#include <string.h>

#include "store/tree/entry.h"

/* The kernel's form: a version, then rules of tag, rights and id, all little-endian. */
enum {
    HEADER_SIZE = 4,
    RULE_SIZE = 8,
    RIGHTS_AT = 2,
    PLAIN_RULES = 3
};

/* Finds the rights that stand for the other, group and owner bits. False if one is missing. */
static bool find_classes(const void *acl, size_t size, uint8_t *rights[3])
{
    rights[0] = rights[1] = rights[2] = NULL;
    for (size_t at = HEADER_SIZE; at + RULE_SIZE <= size; at += RULE_SIZE) {
        uint8_t *rule = (uint8_t *)acl + at;

        if (*rule == ACL_OTHER)
            rights[0] = rule + RIGHTS_AT;
        else if (*rule == ACL_MASK || (*rule == ACL_GROUP_OBJ && !rights[1]))
            rights[1] = rule + RIGHTS_AT;
        else if (*rule == ACL_USER_OBJ)
            rights[2] = rule + RIGHTS_AT;
    }
    return rights[0] && rights[1] && rights[2];
}

int acl_set(struct node *node, const char *name, const void *value, size_t size)
{
    uint8_t *rights[3];

    /* Before Linux 6.2 the value comes unchecked, and cp -a sends empty ones. */
    if (size <= HEADER_SIZE)
        return node_set_xattr(node, name, NULL, 0);
    if (!find_classes(value, size, rights))
        return EINVAL;
    if (strcmp(name, DEFAULT_ACL) == 0)
        return node->folder ? node_set_xattr(node, name, value, size) : EACCES;
    int errnum = node_set_xattr(node, ACCESS_ACL,
                                size == HEADER_SIZE + PLAIN_RULES * RULE_SIZE ? NULL : value, size);

    if (!errnum)
        node->mode = (node->mode & ~0777U) | (*rights[2] & 7U) << 6 | (*rights[1] & 7U) << 3 |
                     (*rights[0] & 7U);
    return errnum;
}

bool acl_is_extended(const struct node *node)
{
    struct jup_xattr acl;

    return jup_xattr_find(node->xattrs.data, node->xattrs.size, ACCESS_ACL, &acl);
}

void acl_follow_mode(struct node *node)
{
    struct jup_xattr acl;
    uint8_t *rights[3];

    if (jup_xattr_find(node->xattrs.data, node->xattrs.size, ACCESS_ACL, &acl) &&
        find_classes(acl.value, acl.size, rights))
        for (size_t i = 0; i < 3; i++)
            *rights[i] = node->mode >> 3 * i & 7;
}

int acl_inherit(struct node *node, const struct node *parent, mode_t umask)
{
    uint32_t asked = node->mode;
    struct jup_xattr acl;

    if (S_ISLNK(node->mode))
        return 0;
    if (!jup_xattr_find(parent->xattrs.data, parent->xattrs.size, DEFAULT_ACL, &acl)) {
        node->mode &= ~(umask & 0777);
        return 0;
    }
    int errnum = acl_set(node, ACCESS_ACL, acl.value, acl.size);

    node->mode &= asked;
    acl_follow_mode(node);
    return errnum || !node->folder ? errnum
                                   : node_set_xattr(node, DEFAULT_ACL, acl.value, acl.size);
}
