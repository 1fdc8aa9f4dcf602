/* The configuration file. An input is its text. */
#include <inttypes.h>
#include <stdio.h>

#include "fuzz/fuzz.h"
#include "store/base/net_address.h"
#include "store/home/config.h"

#define PATH "/store/jupiter.conf"

static bool parse(struct jup_config *config, const void *text, size_t size)
{
    require_ok(jup_config_init(config, "/store"));
    int rc = jup_config_parse(config, PATH, text, size);

    if (rc)
        require(rc == JUP_EINVAL && strncmp(jup_error_message(), PATH ":", strlen(PATH ":")) == 0);
    return rc == 0;
}

/* The limits in jupiter.conf(5). */
static void check_limits(const struct jup_config *config)
{
    struct jup_net_address address;

    require(config->bucket_bytes >= 64 && config->bucket_bytes <= 64 * JUP_KIB);
    require(config->fp_bytes >= 1 && config->fp_bytes <= 16);
    require(config->extent_bytes >= 512 * JUP_KIB && config->extent_bytes <= JUP_GIB);
    require(config->level <= (config->codec == JUP_CODEC_ZLIB ? 9U : 19U));
    require(config->max_connections >= 1 && config->max_connections <= 65536);
    require(config->idle_seconds >= 1 && config->idle_seconds <= 1000000);
    require(strcmp(config->heap, config->buckets) != 0 && strcmp(config->heap, config->data) != 0);
    require(config->redundancy.min <= JUP_MIN(config->redundancy.max, JUP_PEERS_MAX + 1));
    require(config->away_seconds >= 1);
    for (size_t i = 0; i < config->grants.count; i++)
        require(config->grants.items[i].role >= JUP_ROLE_READ &&
                config->grants.items[i].role <= JUP_ROLE_PEER);
    require(config->listen.count <= JUP_LISTEN_MAX && config->tls.count <= JUP_LISTEN_MAX);
    for (size_t i = 0; i < config->listen.count; i++) {
        require_ok(jup_net_address_parse(config->listen.addresses[i], &address));
        require(address.host[0] && strtoul(address.port, NULL, 10) <= 65535);
    }
}

static void print_text(FILE *out, const char *key, const char *value, bool *quotable)
{
    char quote = strchr(value, '"') ? '\'' : '"';

    *quotable &= !strchr(value, quote);
    fprintf(out, "%s %c%s%c\n", key, quote, value, quote);
}

static void print_access(FILE *out, const struct jup_config *config, bool *quotable)
{
    const struct jup_redundancy *copies = &config->redundancy;

    print_text(out, "key", config->key, quotable);
    for (size_t i = 0; i < config->tls.count; i++)
        print_text(out, "tls", config->tls.addresses[i], quotable);
    for (size_t i = 0; i < config->grants.count; i++)
        fprintf(out, "allow %s %s\n", JUP_HEX(&config->grants.items[i].id),
                jup_role_name(config->grants.items[i].role));
    if (config->announce)
        print_text(out, "announce", config->announce, quotable);
    if (copies->min && copies->max == JUP_COPIES_ALL)
        fprintf(out, "copies %d all\n", copies->min);
    else if (copies->min)
        fprintf(out, "copies %d %d\n", copies->min, copies->max);
    fprintf(out, "away %" PRIu64 "\n", config->away_seconds);
}

/* The settings as a file, for free(). That means the same only if every value is quotable. */
static char *print(const struct jup_config *config, bool *quotable)
{
    static const char *const codecs[] = {"none", "zlib", "zstd"};
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    require(out);
    print_text(out, "heap", config->heap, quotable);
    print_text(out, "buckets", config->buckets, quotable);
    print_text(out, "data", config->data, quotable);
    for (size_t i = 0; i < config->listen.count; i++)
        print_text(out, "listen", config->listen.addresses[i], quotable);
    if (config->http)
        print_text(out, "http", config->http, quotable);
    if (config->level)
        fprintf(out, "level %" PRIu64 "\n", config->level);
    fprintf(out, "codec %s\ninsecure %d\n", codecs[config->codec], config->insecure);
    fprintf(out, "bucketsize %" PRIu64 "\nfpsize %" PRIu64 "\ncachesize %" PRIu64 "\n",
            config->bucket_bytes, config->fp_bytes, config->cache_bytes);
    fprintf(out, "extentsize %" PRIu64 "\nconnections %" PRIu64 "\nidle %" PRIu64 "\n",
            config->extent_bytes, config->max_connections, config->idle_seconds);
    fprintf(out, "scrub %" PRIu64 "\nscrubrate %" PRIu64 "\n", config->scrub_seconds,
            config->scrub_bytes_per_second);
    print_access(out, config, quotable);
    require_ok(fclose(out));
    return text;
}

/* With printed NULL, the text must be refused. */
static void check_means(const void *text, size_t size, const char *printed)
{
    struct jup_config config;

    require(parse(&config, text, size) == (printed != NULL));
    if (printed) {
        char *again = print(&config, &(bool){true});

        require(strcmp(again, printed) == 0);
        free(again);
    }
    jup_config_free(&config);
}

/* Comments, indentation and the style of line ends change nothing. */
static void check_restyled(struct jup_cursor text, const char *printed)
{
    static const char line_end[] = "\r\n; a comment\r\n \t";
    struct jup_buffer restyled = {0};

    for (size_t i = 0; i < text.left; i++) {
        bool ends_line = text.at[i] == '\n';

        jup_buffer_add(&restyled, ends_line ? (const void *)line_end : &text.at[i],
                       ends_line ? strlen(line_end) : 1);
    }
    jup_buffer_add(&restyled, line_end, strlen(line_end));
    require_ok(jup_buffer_status(&restyled));
    check_means(restyled.data, restyled.size, printed);
    jup_buffer_free(&restyled);
}

bool fuzz_run(struct jup_cursor input)
{
    struct jup_config config;
    char *printed = NULL;
    bool quotable = true;

    require_ok(setenv("HOME", "/home", 1));
    bool sound = parse(&config, input.at, input.left);

    if (sound) {
        check_limits(&config);
        printed = print(&config, &quotable);
        if (quotable)
            check_means(printed, strlen(printed), printed);
    }
    check_restyled(input, printed);
    free(printed);
    jup_config_free(&config);
    return sound;
}

void fuzz_seed(struct jup_buffer *seed)
{
    static const char *const texts[] = {
        "\xef\xbb\xbf# paths\r\nheap = ~/heap\r\n  buckets: 'a # b'\r\ndata /big disk ; why\r\n",
        "bucketsize 8k\nfpsize 6\ncachesize 1 GiB\nextentsize = 512KB\ncodec zlib\nlevel 9\n",
        "listen :17035\nlisten \"[::1]:1\"\nhttp localhost:0\ninsecure\nconnections 10\n",
        "idle 5min\nscrub off\nscrubrate 20M\nINSECURE = false\n",
        "tls [::]:17038\nkey ~/key\ncopies 2:all\nannounce 239.1.1.1:1\naway 1h\n",
        "copies 1 3\nannounce\n",
        "allow 0123456789abcdef0123456789abcdef0123456789abcdef0123456789ABCDEF append\n",
    };

    for (size_t i = 0; i < JUP_COUNT(texts); i++) {
        jup_buffer_add(seed, texts[i], strlen(texts[i]));
        seed_emit(seed);
    }
}
