#include "rpc/cli/selector.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

static const char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static int parse_serial(const char *digits, struct key *key)
{
    char *end;

    errno = 0;
    key->kind = KEY_SERIAL;
    key->serial = strtoull(digits, &end, 10);
    if (errno || *digits < '0' || *digits > '9' || end != key->path || key->serial == 0)
        return jup_fail(JUP_EINVAL, "'%.100s' is not a serial: serials count from 1", digits);
    return 0;
}

int key_parse(const char *text, struct key *key)
{
    size_t size = strcspn(text, "/");
    char hex[JUP_OID_TEXT_SIZE];

    *key = (struct key){.name = after(text, "name:"), .path = text + size};
    if (key->name) {
        key->kind = KEY_NAME;
        key->path = "";
        return *key->name ? 0 : jup_fail(JUP_EINVAL, "a name cannot be empty");
    }
    if (after(text, "serial:"))
        return parse_serial(after(text, "serial:"), key);
    snprintf(hex, sizeof hex, "%.*s", (int)JUP_MIN(size, sizeof hex), text);
    key->kind = size == JUP_OID_TEXT_SIZE - 1 ? KEY_OID : KEY_SCORE;
    if (key->kind == KEY_OID)
        return jup_oid_parse(hex, &key->oid);
    if (size == JUP_SCORE_TEXT_SIZE - 1 && jup_score_parse(hex, &key->oid.score) == 0)
        return 0;
    if (strspn(text, "0123456789abcdefABCDEF") == size)
        return jup_fail(JUP_EINVAL, "'%.100s' is not a score, which has 64 hex digits", text);
    return jup_fail(JUP_EINVAL,
                    "'%.100s' is not a score (64 hex digits); for a name, write 'name:%.100s'",
                    text, text);
}

static int resolve_name(struct jup_store *store, struct key *key)
{
    struct jup_failure whole = {0};

    for (size_t size = strlen(key->name); size > 0; size--) {
        struct jup_name name = {.bytes = key->name, .size = size};

        if (key->name[size] && key->name[size] != '/')
            continue;
        int rc = jup_name_get(store, &name, 1);

        if (rc != JUP_EABSENT && rc != JUP_ETOOBIG) {
            key->oid.score = name.score;
            key->path = key->name + size;
            return rc;
        }
        jup_failure_keep(&whole, rc);
    }
    return jup_failure_raise(&whole);
}

static int find_root(struct jup_store *store, struct key *key)
{
    struct jup_block_info info = {.serial = key->serial};

    if (key->kind == KEY_NAME)
        return resolve_name(store, key);
    if (key->kind != KEY_SERIAL)
        return key_check_type(store, key);
    int rc = jup_store_resolve(store, &info, 1);

    key->oid.score = info.score;
    return rc;
}

int key_resolve(struct jup_store *store, struct key *key)
{
    bool present;
    int rc = find_root(store, key);

    if (rc)
        return rc;
    rc = jup_store_has(store, &key->oid.score, 1, &present);
    return rc == JUP_ECORRUPT ? 0 : rc; /* reading it tells more of the damage */
}

int key_check_type(struct jup_store *store, const struct key *key)
{
    enum jup_type type;
    struct jup_ref ref;

    if (key->kind != KEY_OID || key->oid.type == JUP_TYPE_BLOCK)
        return 0;
    int rc = jup_object_stat(store, &key->oid.score, &type, &ref);

    /* Anything is a block, and a block that is no node is also a file. */
    if (!rc && (type == JUP_TYPE_DIRECTORY) != (key->oid.type == JUP_TYPE_DIRECTORY))
        return jup_fail(JUP_EINVAL, "the OID says that %s is a %s, but it is not",
                        JUP_HEX(&key->oid.score),
                        type == JUP_TYPE_DIRECTORY ? "file" : "directory");
    return rc;
}

int key_find(struct jup_store *store, struct key *key, struct jup_entry **entry)
{
    int rc = key_resolve(store, key);

    *entry = NULL;
    return rc ? rc : jup_tree_find(store, &key->oid.score, key->path, entry);
}

int key_find_score(struct jup_store *store, struct key *key, struct jup_score *score)
{
    struct jup_entry *entry = NULL;
    int rc = key_resolve(store, key);

    if (!rc && *key->path && !(rc = jup_tree_find(store, &key->oid.score, key->path, &entry)) &&
        !S_ISREG(entry->mode) && !S_ISDIR(entry->mode))
        rc = jup_fail(JUP_EINVAL, "'%s' is neither a file nor a directory, so it has no score",
                      entry->name);
    *score = entry ? entry->ref.score : key->oid.score;
    free(entry);
    return rc;
}

int key_parse_operands(const struct invocation *invocation, size_t first, size_t count,
                       struct key *keys)
{
    for (size_t i = 0; i < count; i++)
        if (key_parse(invocation->operands[first + i], &keys[i]))
            return jup_program_misuse(invocation->command->name, "%s", jup_error_message());
    return JUP_EXIT_DONE;
}
