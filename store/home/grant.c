#include "store/home/grant.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "store/base/error.h"
#include "store/home/config.h"

#define BLANKS " \t"

static const char *const role_names[] = {"none", "read", "append", "write", "admin", "peer"};

const char *jup_role_name(enum jup_role role)
{
    return role_names[role];
}

int jup_grant_parse(jup_grants *grants, const char *text)
{
    size_t id_size = strcspn(text, BLANKS), peers = 0;
    const char *role = text + id_size + strspn(text + id_size, BLANKS);
    struct jup_grant grant = {.role = JUP_ROLE_PEER};
    char id[JUP_SCORE_TEXT_SIZE + 1];

    snprintf(id, sizeof id, "%.*s", (int)JUP_MIN(id_size, sizeof id), text);
    if (jup_score_parse(id, &grant.id))
        return jup_fail(JUP_EINVAL, "'%s' is not an ID: the 64 hex digits that 'jupiter key' shows",
                        id);
    while (grant.role && strcasecmp(role, role_names[grant.role]) != 0)
        grant.role--;
    if (!grant.role)
        return jup_fail(JUP_EINVAL,
                        "the ID must be followed by one of read, append, write, admin and peer");
    for (size_t i = 0; i < grants->count; i++) {
        if (jup_score_equal(&grants->items[i].id, &grant.id))
            return jup_fail(JUP_EINVAL, "this ID has a role already");
        peers += grants->items[i].role == JUP_ROLE_PEER;
    }
    if (grant.role == JUP_ROLE_PEER && peers == JUP_PEERS_MAX)
        return jup_fail(JUP_EINVAL, "there can be at most %d peers", JUP_PEERS_MAX);
    return jup_array_push(grants, grant);
}

/* Parses a number of copies, and moves *text past it. Returns 0 if there is no valid number. */
static uint8_t take_count(const char **text)
{
    char *rest;
    unsigned long count = strtoul(*text, &rest, 10);

    if (!isdigit((unsigned char)**text) || count > JUP_PEERS_MAX + 1)
        return 0;
    *text = rest;
    return (uint8_t)count;
}

int jup_redundancy_parse(const char *text, struct jup_redundancy *redundancy)
{
    const char *rest = text;

    redundancy->min = redundancy->max = take_count(&rest);
    if (*rest) {
        size_t gap = *rest == ':' ? 1 : strspn(rest, BLANKS);

        rest += gap;
        bool is_all = gap && strcasecmp(rest, "all") == 0;

        redundancy->max = is_all ? JUP_COPIES_ALL : take_count(&rest);
        rest = is_all ? "" : rest;
    }
    if (*rest || redundancy->min == 0 || redundancy->max < redundancy->min)
        return jup_fail(
            JUP_EINVAL,
            "'%.100s' is not a number of copies from 1 to %d, or a range such as 2:3 or 2:all",
            text, JUP_PEERS_MAX + 1);
    return 0;
}
