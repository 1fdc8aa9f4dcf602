#include "store/home/setting.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "store/base/error.h"
#include "store/base/net_address.h"
#include "store/index/bucket.h"
#include "store/log/extent.h"

enum kind {
    PATH,
    TEXT,
    SIZE,
    NUMBER,
    DURATION,
    FLAG,
    CODEC,
    LISTEN,
    ADDRESS_OR_OFF,
    GRANT,
    COPIES,
    GROUP
};

#define AT(field) offsetof(struct jup_config, field)

static const struct setting {
    const char *key;
    enum kind kind;
    size_t offset;
    uint64_t min, max;
} settings[] = {
    {"heap", PATH, AT(heap), 0, 0},
    {"buckets", PATH, AT(buckets), 0, 0},
    {"data", PATH, AT(data), 0, 0},
    {"bucketsize", SIZE, AT(bucket_bytes), JUP_PAGE_SIZE_MIN, JUP_PAGE_SIZE_MAX},
    {"fpsize", SIZE, AT(fp_bytes), 1, JUP_FP_SIZE_MAX},
    {"cachesize", SIZE, AT(cache_bytes), 0, INT64_MAX},
    {"extentsize", SIZE, AT(extent_bytes), JUP_EXTENT_SIZE_MIN, JUP_EXTENT_SIZE_MAX},
    {"codec", CODEC, AT(codec), 0, 0},
    {"level", NUMBER, AT(level), 1, 19},
    {"listen", LISTEN, AT(listen), 0, 0},
    {"tls", LISTEN, AT(tls), 0, 0},
    {"key", PATH, AT(key), 0, 0},
    {"allow", GRANT, AT(grants), 0, 0},
    {"copies", COPIES, AT(redundancy), 0, 0},
    {"announce", GROUP, AT(announce), 0, 0},
    {"away", DURATION, AT(away_seconds), 1, 1000000000},
    {"http", ADDRESS_OR_OFF, AT(http), 0, 0},
    {"insecure", FLAG, AT(insecure), 0, 0},
    {"connections", NUMBER, AT(max_connections), 1, 65536},
    {"idle", DURATION, AT(idle_seconds), 1, 1000000},
    {"scrub", DURATION, AT(scrub_seconds), 0, 1000000000},
    {"scrubrate", SIZE, AT(scrub_bytes_per_second), JUP_KIB, INT64_MAX},
    {"credentials", PATH, AT(credentials), 0, 0},
    {"profile", TEXT, AT(profile), 0, 0},
    {"region", TEXT, AT(region), 0, 0},
};

/* A word and what it stands for. Lists of them end with a NULL word. */
struct word {
    const char *word;
    uint64_t value;
};

static const struct word no_units[] = {{"", 1}, {0}};
static const struct word size_units[] = {
    {"", 1},
    {"b", 1},
    {"k", JUP_KIB},
    {"kb", JUP_KIB},
    {"kib", JUP_KIB},
    {"m", JUP_MIB},
    {"mb", JUP_MIB},
    {"mib", JUP_MIB},
    {"g", JUP_GIB},
    {"gb", JUP_GIB},
    {"gib", JUP_GIB},
    {"t", JUP_GIB << 10},
    {"tb", JUP_GIB << 10},
    {"tib", JUP_GIB << 10},
    {0},
};
static const struct word time_units[] = {{"", 1},     {"s", 1},     {"m", 60}, {"min", 60},
                                         {"h", 3600}, {"d", 86400}, {0}};
static const struct word flags[] = {
    {"", 1},   {"yes", 1},   {"true", 1}, {"on", 1}, {"1", 1},
    {"no", 0}, {"false", 0}, {"off", 0},  {"0", 0},  {0},
};
static const struct word codecs[] = {
    {"none", JUP_CODEC_NONE}, {"zlib", JUP_CODEC_ZLIB}, {"zstd", JUP_CODEC_ZSTD}, {0}};

static const struct word *find_word(const struct word *words, const char *text)
{
    while (words->word && strcasecmp(words->word, text) != 0)
        words++;
    return words->word ? words : NULL;
}

static int parse_amount(const struct setting *setting, const char *text, const struct word *units,
                        const char *expected, uint64_t *amount)
{
    char *rest;

    errno = 0;
    uint64_t number = strtoull(text, &rest, 10);
    const struct word *unit = find_word(units, rest + strspn(rest, " \t"));

    if (!isdigit((unsigned char)text[0]) || !unit)
        return jup_fail(JUP_EINVAL, "'%s' is not %s", text, expected);
    if (errno || __builtin_mul_overflow(number, unit->value, amount) || *amount < setting->min ||
        *amount > setting->max)
        return jup_fail(JUP_EINVAL, "%s is not between %" PRIu64 " and %" PRIu64, text,
                        setting->min, setting->max);
    return 0;
}

static int replace_string(char **field, char *value)
{
    if (!value)
        return jup_fail_memory();
    free(*field);
    *field = value;
    return 0;
}

static int parse_path(char **field, const char *base, const char *text)
{
    char *path = NULL;

    if (strncmp(text, "~/", 2) != 0)
        return replace_string(field, jup_path_join(base, text));
    int rc = jup_path_in_home(text + 2, &path);

    return rc ? rc : replace_string(field, path);
}

static int parse_address(char **field, const char *text)
{
    struct jup_net_address address;
    int rc = jup_net_address_parse(text, &address);

    return rc ? rc : replace_string(field, strdup(text));
}

static int parse_listener(struct jup_listeners *listeners, const char *text)
{
    if (listeners->count == JUP_LISTEN_MAX)
        return jup_fail(JUP_EINVAL, "there can be at most %d addresses", JUP_LISTEN_MAX);
    return parse_address(&listeners->addresses[listeners->count++], text);
}

static int parse_group(char **field, const char *text)
{
    const struct word *word = find_word(flags, text);
    struct jup_net_address address;
    struct in_addr group;

    if (word)
        return word->value ? parse_address(field, JUP_ANNOUNCE_ADDRESS) : 0;
    if (jup_net_address_parse(text, &address) || inet_pton(AF_INET, address.host, &group) != 1 ||
        !IN_MULTICAST(ntohl(group.s_addr)) || strtoul(address.port, NULL, 10) == 0)
        return jup_fail(
            JUP_EINVAL,
            "'%s' is neither yes, no nor a multicast address such as " JUP_ANNOUNCE_ADDRESS, text);
    return parse_address(field, text);
}

static int parse_value(struct jup_config *config, const struct setting *setting, const char *base,
                       const char *text)
{
    void *field = (char *)config + setting->offset;
    const struct word *word;

    switch (setting->kind) {
    case PATH:
        return parse_path(field, base, text);
    case TEXT:
        return replace_string(field, strdup(text));
    case SIZE:
        return parse_amount(setting, text, size_units, "a size, such as 4096, 8k or 1GiB", field);
    case NUMBER:
        return parse_amount(setting, text, no_units, "a whole number", field);
    case DURATION:
        if (setting->min == 0 && strcasecmp(text, JUP_CONFIG_OFF) == 0)
            text = "0";
        return parse_amount(setting, text, time_units, "a duration, such as 30s, 5m, 12h or 7d",
                            field);
    case FLAG:
        if (!(word = find_word(flags, text)))
            return jup_fail(JUP_EINVAL, "'%s' is neither yes nor no", text);
        *(bool *)field = word->value;
        return 0;
    case CODEC:
        if (!(word = find_word(codecs, text)))
            return jup_fail(JUP_EINVAL, "'%s' is not one of none, zlib and zstd", text);
        config->codec = (enum jup_codec)word->value;
        return 0;
    case LISTEN:
        return parse_listener(field, text);
    case GRANT:
        return jup_grant_parse(field, text);
    case COPIES:
        return jup_redundancy_parse(text, field);
    case GROUP:
        return parse_group(field, text);
    case ADDRESS_OR_OFF:
        if (strcasecmp(text, JUP_CONFIG_OFF) == 0)
            return replace_string(field, strdup(JUP_CONFIG_OFF));
        break;
    }
    return parse_address(field, text);
}

int jup_setting_apply(struct jup_config *config, uint64_t *seen, const char *base, const char *key,
                      const char *value)
{
    size_t i = 0;

    while (i < JUP_COUNT(settings) && strcasecmp(settings[i].key, key) != 0)
        i++;
    if (i == JUP_COUNT(settings))
        return jup_fail(JUP_EINVAL, "unknown key '%s'; see jupiter.conf(5)", key);
    const struct setting *setting = &settings[i];

    if (*seen >> i & 1 && setting->kind != LISTEN && setting->kind != GRANT)
        return jup_fail(JUP_EINVAL, "%s is set twice", setting->key);
    if (!*value && setting->kind != FLAG && setting->kind != GROUP)
        return jup_fail(JUP_EINVAL, "%s needs a value", setting->key);
    *seen |= UINT64_C(1) << i;
    int rc = parse_value(config, setting, base, value);

    return rc ? jup_fail(rc, "%s: %s", setting->key, jup_error_message()) : 0;
}

int jup_settings_check(const struct jup_config *config)
{
    enum {
        ZLIB_LEVEL_MAX = 9
    };

    if (config->codec == JUP_CODEC_ZLIB && config->level > ZLIB_LEVEL_MAX)
        return jup_fail(JUP_EINVAL, "zlib has no level above %d", ZLIB_LEVEL_MAX);
    if (strcmp(config->heap, config->buckets) == 0 || strcmp(config->heap, config->data) == 0 ||
        strcmp(config->buckets, config->data) == 0)
        return jup_fail(JUP_EINVAL, "heap, buckets and data each need a path of their own");
    return 0;
}
