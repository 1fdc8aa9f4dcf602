/* A store's settings: the defaults, and jupiter.conf. See jupiter.conf(5). */
#ifndef JUP_STORE_CONFIG_H
#define JUP_STORE_CONFIG_H

#include "store/base/disk.h"
#include "store/log/codec.h"

#define JUP_CONFIG_NAME "jupiter.conf"
#define JUP_CONFIG_OFF "off"
#define JUP_LISTEN_MAX 8

struct jup_config {
    char *directory;
    char *heap, *buckets, *data;
    uint64_t bucket_bytes, fp_bytes, cache_bytes, extent_bytes;
    enum jup_codec codec;
    uint64_t level; /* 0 for the codec's default */
    char *listen[JUP_LISTEN_MAX];
    size_t listen_count;
    char *http; /* an address, JUP_CONFIG_OFF, or NULL for the default */
    bool insecure;
    uint64_t max_connections, idle_seconds;
    uint64_t scrub_seconds; /* between scheduled scrubs; 0 for none */
    uint64_t scrub_bytes_per_second;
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

#endif
