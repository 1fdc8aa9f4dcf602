#include "store/cloud/s3/credentials.h"

#include <string.h>

#include "store/base/array.h"
#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/cloud/s3/environment.h"

#define FILE_MAX JUP_MIB
#define TELLING_LENGTH 12 /* text with this much of a credential's start gives it away */
#define SPACE " \t\r"
#define ADVICE "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"

#define FIELD(name, member)                                \
    {                                                      \
        name, offsetof(struct jup_s3_credentials, member), \
            sizeof((struct jup_s3_credentials *)0)->member \
    }

/* The file has the same names as the environment, in any case. */
static const struct field {
    const char *name;
    size_t offset, size;
} fields[] = {
    FIELD("AWS_ACCESS_KEY_ID", id),
    FIELD("AWS_SECRET_ACCESS_KEY", secret),
    FIELD("AWS_SESSION_TOKEN", token),
};

static int set_field(struct jup_s3_credentials *credentials, const struct field *field,
                     const char *value, const char *source)
{
    if (strlen(value) >= field->size)
        return jup_fail(JUP_EINVAL, "%s: %s is too long", source, field->name);
    for (const unsigned char *at = (const unsigned char *)value; *at; at++)
        if (*at <= ' ' || *at > '~')
            return jup_fail(JUP_EINVAL, "%s: %s has a space or an unprintable character", source,
                            field->name);
    strncpy((char *)credentials + field->offset, value, field->size);
    return 0;
}

static int read_environment(struct jup_s3_credentials *credentials)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < JUP_COUNT(fields); i++) {
        const char *value = jup_s3_variable(fields[i].name);

        rc = set_field(credentials, &fields[i], value ? value : "", "the environment");
    }
    if (!rc && (!*credentials->id || !*credentials->secret))
        return jup_fail(JUP_EINVAL, "half of the credentials are missing; " ADVICE);
    return rc;
}

static char *trim(char *text)
{
    size_t length = strlen(text);

    while (length && strchr(SPACE, text[length - 1]))
        text[--length] = '\0';
    return text + strspn(text, SPACE);
}

/* Not with inih, whose lines are too short for a session token. */
static int parse_file(const struct jup_s3_keyring *keyring, char *text,
                      struct jup_s3_credentials *credentials)
{
    bool is_wanted = false;
    int rc = 0;

    for (char *line; !rc && (line = strsep(&text, "\n"));) {
        line = trim(line);
        if (*line == '[') {
            line++;
            is_wanted = strcmp(trim(strsep(&line, "]")), keyring->profile) == 0;
            continue;
        }
        const char *name = trim(strsep(&line, "=:"));

        for (size_t i = 0; is_wanted && line && i < JUP_COUNT(fields); i++)
            if (strcasecmp(name, fields[i].name) == 0)
                rc = set_field(credentials, &fields[i], trim(line), keyring->path);
    }
    if (!rc && (!*credentials->id || !*credentials->secret))
        return jup_fail(JUP_EDENIED,
                        "%s: no credentials for the profile '%s'; give it aws_access_key_id and "
                        "aws_secret_access_key, or set AWS_PROFILE",
                        keyring->path, keyring->profile);
    return rc;
}

static int read_file(const struct jup_s3_keyring *keyring, struct jup_s3_credentials *credentials)
{
    struct jup_disk disk = {.io = &jup_io_system};
    struct jup_buffer text = {0};
    int rc = jup_disk_load(&disk, keyring->path, FILE_MAX, &text);

    if (rc == JUP_EABSENT) {
        rc = jup_fail(JUP_EDENIED, "no credentials; " ADVICE ", or write %s", keyring->path);
    } else if (rc) {
        rc = jup_fail(JUP_EDENIED, "no credentials: %s", jup_error_message());
    } else {
        jup_buffer_add(&text, "", 1);
        rc = text.failed ? jup_fail_memory() : parse_file(keyring, (char *)text.data, credentials);
    }
    jup_buffer_wipe(&text);
    return rc;
}

int jup_s3_keyring_open(struct jup_s3_keyring *keyring, const struct jup_s3_options *options)
{
    const char *path = options->credentials_path ? options->credentials_path
                                                 : jup_s3_variable("AWS_SHARED_CREDENTIALS_FILE");
    const char *profile = options->profile ? options->profile : jup_s3_variable("AWS_PROFILE");

    *keyring = (struct jup_s3_keyring){.lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    if (jup_s3_variable("AWS_ACCESS_KEY_ID") || jup_s3_variable("AWS_SECRET_ACCESS_KEY"))
        return read_environment(&keyring->current);
    keyring->profile = strdup(profile ? profile : "default");
    if (!keyring->profile)
        return jup_fail_memory();
    int rc = jup_s3_path_resolve(path ? path : "~/.aws/credentials", &keyring->path);

    if (rc == JUP_EINVAL && !path)
        return jup_fail(JUP_EDENIED,
                        "no credentials, as %s; " ADVICE ", or 'credentials' in jupiter.conf",
                        jup_error_message());
    return rc ? rc : read_file(keyring, &keyring->current);
}

void jup_s3_keyring_close(struct jup_s3_keyring *keyring)
{
    free(keyring->path);
    free(keyring->profile);
    explicit_bzero(keyring, sizeof *keyring);
}

void jup_s3_keyring_copy(struct jup_s3_keyring *keyring, struct jup_s3_credentials *credentials)
{
    jup_mutex_lock(&keyring->lock);
    *credentials = keyring->current;
    jup_mutex_unlock(&keyring->lock);
}

bool jup_s3_keyring_renew(struct jup_s3_keyring *keyring, const struct jup_s3_credentials *refused)
{
    struct jup_s3_credentials fresh = {0};
    struct jup_failure refusal = {0};

    jup_failure_keep(&refusal, JUP_EDENIED);
    bool is_new = keyring->path && read_file(keyring, &fresh) == 0 &&
                  memcmp(&fresh, refused, sizeof fresh) != 0;

    if (is_new) {
        jup_mutex_lock(&keyring->lock);
        keyring->current = fresh;
        jup_mutex_unlock(&keyring->lock);
    }
    explicit_bzero(&fresh, sizeof fresh);
    jup_failure_raise(&refusal);
    return is_new;
}

bool jup_s3_credentials_show_in(const struct jup_s3_credentials *credentials, const char *text)
{
    for (size_t i = 0; i < JUP_COUNT(fields); i++) {
        const char *value = (const char *)credentials + fields[i].offset;

        if (*value && memmem(text, strlen(text), value, strnlen(value, TELLING_LENGTH)))
            return true;
    }
    return false;
}
