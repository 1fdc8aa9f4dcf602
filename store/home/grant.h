/* The settings that say who may do what, and how many copies of a block there are to be. */
#ifndef JUP_HOME_GRANT_H
#define JUP_HOME_GRANT_H

#include <jupiter/score.h>

#include "store/base/array.h"

/* What the holder of a key pair may do. jupiterd(8) lists the rights of each role. */
enum jup_role {
    JUP_ROLE_NONE,
    JUP_ROLE_READ,
    JUP_ROLE_APPEND,
    JUP_ROLE_WRITE,
    JUP_ROLE_ADMIN,
    JUP_ROLE_PEER,
};

/* One 'allow' line. */
struct jup_grant {
    struct jup_score id; /* of a public key */
    enum jup_role role;
};

typedef JUP_ARRAY(struct jup_grant) jup_grants;

/* The role as jupiter.conf spells it. */
const char *jup_role_name(enum jup_role role);

/* Adds the grant that the text "ID ROLE" gives. JUP_EINVAL if the ID has a role already. */
int jup_grant_parse(jup_grants *grants, const char *text);

#endif
