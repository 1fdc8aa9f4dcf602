#include "rpc/cli/selector.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

static const char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static int parse_serial(const char *digits, struct selector *selector)
{
    char *end;

    errno = 0;
    selector->kind = SELECTOR_SERIAL;
    selector->serial = strtoull(digits, &end, 10);
    if (errno || *digits < '0' || *digits > '9' || end != selector->path || selector->serial == 0)
        return jup_fail(JUP_EINVAL, "'%.100s' is not a serial: serials count from 1", digits);
    return 0;
}

int selector_parse(const char *text, struct selector *selector)
{
    size_t size = strcspn(text, "/");
    char hex[JUP_OID_TEXT_SIZE];

    *selector = (struct selector){.name = after(text, "name:"), .path = text + size};
    if (selector->name) {
        selector->kind = SELECTOR_NAME;
        selector->path = "";
        return *selector->name ? 0 : jup_fail(JUP_EINVAL, "a name cannot be empty");
    }
    if (after(text, "serial:"))
        return parse_serial(after(text, "serial:"), selector);
    snprintf(hex, sizeof hex, "%.*s", (int)JUP_MIN(size, sizeof hex), text);
    selector->kind = size == JUP_OID_TEXT_SIZE - 1 ? SELECTOR_OID : SELECTOR_SCORE;
    if (selector->kind == SELECTOR_OID)
        return jup_oid_parse(hex, &selector->oid);
    if (size == JUP_SCORE_TEXT_SIZE - 1 && jup_score_parse(hex, &selector->oid.score) == 0)
        return 0;
    if (strspn(text, "0123456789abcdefABCDEF") == size)
        return jup_fail(JUP_EINVAL, "'%.100s' is not a score, which has 64 hex digits", text);
    return jup_fail(JUP_EINVAL,
                    "'%.100s' is not a score (64 hex digits); for a name, write 'name:%.100s'",
                    text, text);
}

static int resolve_name(struct jup_store *store, struct selector *selector)
{
    struct jup_failure whole = {0};

    for (size_t size = strlen(selector->name); size > 0; size--) {
        struct jup_name name = {.bytes = selector->name, .size = size};

        if (selector->name[size] && selector->name[size] != '/')
            continue;
        int rc = jup_name_get(store, &name, 1);

        if (rc != JUP_EABSENT && rc != JUP_ETOOBIG) {
            selector->oid.score = name.score;
            selector->path = selector->name + size;
            return rc;
        }
        jup_failure_keep(&whole, rc);
    }
    return jup_failure_raise(&whole);
}

static int find_root(struct jup_store *store, struct selector *selector)
{
    struct jup_block_info info = {.serial = selector->serial};

    if (selector->kind == SELECTOR_NAME)
        return resolve_name(store, selector);
    if (selector->kind != SELECTOR_SERIAL)
        return selector_check_type(store, selector);
    int rc = jup_store_resolve(store, &info, 1);

    selector->oid.score = info.score;
    return rc;
}

int selector_resolve(struct jup_store *store, struct selector *selector)
{
    bool present;
    int rc = find_root(store, selector);

    if (rc)
        return rc;
    rc = jup_store_has(store, &selector->oid.score, 1, &present);
    return rc == JUP_ECORRUPT ? 0 : rc; /* reading it tells more of the damage */
}

int selector_check_type(struct jup_store *store, const struct selector *selector)
{
    enum jup_type type;
    struct jup_ref ref;

    if (selector->kind != SELECTOR_OID || selector->oid.type == JUP_TYPE_BLOCK)
        return 0;
    int rc = jup_object_stat(store, &selector->oid.score, &type, &ref);

    /* Anything is a block, and a block that is no node is also a file. */
    if (!rc && (type == JUP_TYPE_DIRECTORY) != (selector->oid.type == JUP_TYPE_DIRECTORY))
        return jup_fail(JUP_EINVAL, "the OID says that %s is a %s, but it is not",
                        JUP_HEX(&selector->oid.score),
                        type == JUP_TYPE_DIRECTORY ? "file" : "directory");
    return rc;
}

int selector_find(struct jup_store *store, struct selector *selector, struct jup_entry **entry)
{
    int rc = selector_resolve(store, selector);

    *entry = NULL;
    return rc ? rc : jup_tree_find(store, &selector->oid.score, selector->path, entry);
}

int selector_find_score(struct jup_store *store, struct selector *selector, struct jup_score *score)
{
    struct jup_entry *entry = NULL;
    int rc = selector_resolve(store, selector);

    if (!rc && *selector->path &&
        !(rc = jup_tree_find(store, &selector->oid.score, selector->path, &entry)) &&
        !S_ISREG(entry->mode) && !S_ISDIR(entry->mode))
        rc = jup_fail(JUP_EINVAL, "'%s' is neither a file nor a directory, so it has no score",
                      entry->name);
    *score = entry ? entry->ref.score : selector->oid.score;
    free(entry);
    return rc;
}

int selector_parse_operands(const struct invocation *invocation, size_t first, size_t count,
                            struct selector *selectors)
{
    for (size_t i = 0; i < count; i++)
        if (selector_parse(invocation->operands[first + i], &selectors[i]))
            return jup_program_misuse(invocation->command->name, "%s", jup_error_message());
    return JUP_EXIT_DONE;
}
