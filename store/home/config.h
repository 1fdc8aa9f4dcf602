/* A store's settings: the defaults, and jupiter.conf. See jupiter.conf(5). */
#ifndef JUP_HOME_CONFIG_H
#define JUP_HOME_CONFIG_H

#include <jupiter/peer.h>

#include "store/base/io.h"
#include "store/home/grant.h"
#include "store/log/codec.h"

#define JUP_CONFIG_NAME "jupiter.conf"
#define JUP_CONFIG_OFF "off"
#define JUP_LISTEN_MAX 8

#define JUP_ANNOUNCE_ADDRESS "239.255.74.35:17037"

struct jup_listeners {
    char *addresses[JUP_LISTEN_MAX];
    size_t count;
};

struct jup_config {
    char *directory;
    char *path; /* the configuration file; NULL for the store's own jupiter.conf */
    char *heap, *buckets, *data;
    uint64_t bucket_bytes, fp_bytes, cache_bytes, extent_bytes;
    enum jup_codec codec;
    uint64_t level; /* 0 for the codec's default */
    struct jup_listeners listen, tls;
    char *http; /* an address, JUP_CONFIG_OFF, or NULL for the default */
    bool insecure;
    uint64_t max_connections, idle_seconds;
    uint64_t scrub_seconds; /* between scheduled scrubs; 0 for none */
    uint64_t scrub_bytes_per_second;
    char *key; /* the path of the key pair's file */
    jup_grants grants;
    struct jup_redundancy redundancy; /* min is 0 unless it is set */
    char *announce;                   /* a multicast address, or NULL */
    uint64_t away_seconds; /* how long a peer may be down before its copies are made up for */
    char *credentials, *profile, *region; /* for the bucket; NULL to ask the environment */
};

/*
 * Sets the defaults, and reads the file at path. If path is NULL, it reads the directory's own
 * jupiter.conf, which need not exist. Free the config even on failure.
 */
int jup_config_load(struct jup_config *config, const struct jup_io *io, const char *directory,
                    const char *path);

/* Frees what the config owns, and zeros it. */
void jup_config_free(struct jup_config *config);

/* The first step of loading: sets the defaults. Free the config even on failure. */
int jup_config_init(struct jup_config *config, const char *directory);

/*
 * The second step of loading: applies the text of a file. path names the file in messages, and
 * relative paths in the text start from its directory. JUP_EINVAL if a setting is wrong.
 */
int jup_config_parse(struct jup_config *config, const char *path, const void *text, size_t size);

/* Parses a number of copies: "N", "MIN:MAX" or "MIN MAX". MAX may be "all". */
int jup_redundancy_parse(const char *text, struct jup_redundancy *redundancy);

#endif
