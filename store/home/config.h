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
    char *path; /* of the file that was named; NULL for the store's own */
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
    char *key;
    jup_grants grants;
    struct jup_redundancy redundancy; /* min is 0 unless it is set */
    char *announce;                   /* a multicast address, or NULL */
    uint64_t away_seconds;
    char *credentials, *profile, *region; /* for the bucket; NULL to ask the environment */
};

/*
 * Reads the file at path, or if that is NULL, the directory's own, which need not exist. Free the
 * result even on failure.
 */
int jup_config_load(struct jup_config *config, const struct jup_io *io, const char *directory,
                    const char *path);
void jup_config_free(struct jup_config *config);

/* The two steps of loading. path is for messages, and for the paths that are relative to it. */
int jup_config_init(struct jup_config *config, const char *directory);
int jup_config_parse(struct jup_config *config, const char *path, const void *text, size_t size);

/* "N" for exactly so many, or MIN and MAX with a blank or a colon between; MAX may be "all". */
int jup_redundancy_parse(const char *text, struct jup_redundancy *redundancy);

#endif
