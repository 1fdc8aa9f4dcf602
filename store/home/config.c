/*
 * inih splits lines at ':', cuts them at 200 bytes and joins indented ones. So read_line() gives
 * inih only "name=" for each line, and keeps the value aside for handle_pair().
 */
#include "store/home/config.h"

#include <ini.h>
#include <stdio.h>
#include <string.h>

#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/home/setting.h"

#define BLANKS " \t"

struct parser {
    struct jup_config *config;
    const char *base;
    char *rest; /* the unread text, which is cut up in place */
    const char *value;
    int line;
    uint64_t seen;
    int rc;
};

int jup_config_init(struct jup_config *config, const char *directory)
{
    *config = (struct jup_config){
        .directory = strdup(directory),
        .heap = jup_path_join(directory, "heap"),
        .buckets = jup_path_join(directory, "buckets"),
        .data = jup_path_join(directory, "data"),
        .key = jup_path_join(directory, "key"),
        .redundancy.max = JUP_COPIES_ALL,
        .away_seconds = 600,
        .bucket_bytes = 8 * JUP_KIB,
        .fp_bytes = 6,
        .cache_bytes = 256 * JUP_MIB,
        .extent_bytes = 256 * JUP_MIB,
        .codec = JUP_CODEC_ZSTD,
        .max_connections = 1024,
        .idle_seconds = 300,
        .scrub_seconds = UINT64_C(30) * 86400,
        .scrub_bytes_per_second = 20 * JUP_MIB,
    };
    return config->directory && config->heap && config->buckets && config->data && config->key
               ? 0
               : jup_fail_memory();
}

void jup_config_free(struct jup_config *config)
{
    for (size_t i = 0; i < JUP_LISTEN_MAX; i++) {
        free(config->listen.addresses[i]);
        free(config->tls.addresses[i]);
    }
    free(config->path);
    free(config->key);
    free(config->grants.items);
    free(config->announce);
    free(config->directory);
    free(config->heap);
    free(config->buckets);
    free(config->data);
    free(config->http);
    free(config->credentials);
    free(config->profile);
    free(config->region);
    *config = (struct jup_config){0};
}

static char *take_line(struct parser *parser)
{
    char *line = parser->rest, *end = line + strcspn(line, "\r\n");

    parser->rest = end + (end[0] == '\r' && end[1] == '\n' ? 2 : end[0] != '\0');
    parser->line++;
    *end = '\0';
    return line + strspn(line, BLANKS);
}

static bool starts_comment(const char *text)
{
    return *text == '#' || *text == ';';
}

/* Strips a value's quotes, or else its comment and trailing blanks. NULL for bad quoting. */
static char *trim_value(char *value)
{
    if (*value == '"' || *value == '\'') {
        char *close = strchr(value + 1, *value);
        const char *after = close ? close + 1 + strspn(close + 1, BLANKS) : NULL;

        if (!after || (*after && !starts_comment(after)))
            return NULL;
        *close = '\0';
        return value + 1;
    }
    char *end = value;

    for (char *word = value; *word && !starts_comment(word); word = end + strspn(end, BLANKS))
        end = word + strcspn(word, BLANKS);
    *end = '\0';
    return value;
}

static char *read_line(char *out, int size, void *context)
{
    enum {
        KEY_SHOWN_MAX = 60
    };
    struct parser *parser = context;

    if (parser->rc || !*parser->rest)
        return NULL;
    char *line = take_line(parser);
    size_t key_size = strcspn(line, BLANKS "=:");
    char *value = line + key_size + strspn(line + key_size, BLANKS);

    out[0] = '\0';
    if (!*line || starts_comment(line))
        return out;
    if (*value == '=' || (*value == ':' && value == line + key_size))
        value += 1 + strspn(value + 1, BLANKS);
    if (*line == '[')
        parser->rc = jup_fail(JUP_EINVAL, "this file has no sections; remove the line");
    else if (key_size == 0)
        parser->rc = jup_fail(JUP_EINVAL, "the line has no key");
    snprintf(out, (size_t)size, "%.*s=", (int)JUP_MIN(key_size, KEY_SHOWN_MAX), line);
    if (!parser->rc && !(parser->value = trim_value(value)))
        parser->rc = jup_fail(JUP_EINVAL, "the value's quotes do not match");
    return parser->rc ? NULL : out;
}

static int handle_pair(void *context, const char *section, const char *key, const char *empty)
{
    struct parser *parser = context;

    (void)section;
    (void)empty;
    parser->rc = jup_setting_apply(parser->config, &parser->seen, parser->base, key, parser->value);
    return parser->rc == 0;
}

int jup_config_parse(struct jup_config *config, const char *path, const void *text, size_t size)
{
    static const char bom[] = "\xef\xbb\xbf";

    if (memchr(text, '\0', size))
        return jup_fail(JUP_EINVAL,
                        "%s: the file holds NUL bytes, as UTF-16 does; save it as UTF-8", path);
    char *copy = strndup(text, size), *base = jup_path_parent(path);
    struct parser parser = {.config = config, .base = base, .rest = copy};
    int rc = copy && base ? 0 : jup_fail_memory();

    if (!rc && strncmp(copy, bom, strlen(bom)) == 0)
        parser.rest += strlen(bom);
    if (!rc && ini_parse_stream(read_line, &parser, handle_pair, &parser) != 0 && !parser.rc)
        parser.rc = jup_fail(JUP_EINVAL, "expected 'key value' or 'key = value'");
    if (parser.rc)
        rc = jup_fail(parser.rc, "%s:%d: %s", path, parser.line, jup_error_message());
    else if (!rc && (rc = jup_settings_check(config)))
        rc = jup_fail(rc, "%s: %s", path, jup_error_message());
    free(copy);
    free(base);
    return rc;
}

int jup_config_load(struct jup_config *config, const struct jup_io *io, const char *directory,
                    const char *path)
{
    struct jup_disk disk = {.io = io};
    struct jup_buffer text = {0};
    struct jup_fd probe = {0};
    int rc = jup_config_init(config, directory);
    char *own = jup_path_join(directory, JUP_CONFIG_NAME);

    if (!rc && (!own || (path && !(config->path = strdup(path)))))
        rc = jup_fail_memory();

    /* If the store's path is not a directory, report that rather than a bad jupiter.conf. */
    if (!rc && !path)
        rc = jup_fd_open(&probe, &disk, directory, JUP_IO_DIRECTORY);
    jup_fd_drop(&probe);
    if (!rc)
        rc = jup_disk_load(&disk, path ? path : own, JUP_MIB, &text);
    if (!rc)
        rc = jup_config_parse(config, path ? path : own, text.data, text.size);
    jup_buffer_free(&text);
    free(own);
    return rc == JUP_EABSENT && !path ? 0 : rc;
}
