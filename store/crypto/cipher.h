/*
 * All of the cloud tier's cryptography: AES-256-GCM, and HMAC-SHA-256.
 *
 * Whoever seals draws a random salt, from which a key of its own follows, and counts from 0. So no
 * key and counter are used twice, however many writers there have been.
 */
#ifndef JUP_CRYPTO_CIPHER_H
#define JUP_CRYPTO_CIPHER_H

#include "store/base/bytes.h"
#include "store/base/preamble.h"

#define JUP_SECRET_SIZE 32
#define JUP_SALT_SIZE 16
#define JUP_TAG_SIZE 16

struct jup_secret {
    uint8_t bytes[JUP_SECRET_SIZE];
};

/* What one key file gives for one prefix. */
struct jup_secrets {
    struct jup_secret encryption, ids, signature;
    uint64_t check; /* public: it tells a wrong key from an altered superblock */
};

int jup_secrets_derive(const struct jup_secret *key, const struct jup_identity *bucket,
                       struct jup_secrets *secrets);

int jup_hmac(const struct jup_secret *key, const void *data, size_t size, struct jup_secret *out);

struct jup_span {
    const uint8_t *data;
    size_t size;
};

struct jup_nonce {
    uint8_t salt[JUP_SALT_SIZE];
    uint32_t counter;
};

/* One thread's working memory. Zero it, and set the first field. */
struct jup_cipher {
    const struct jup_secrets *secrets;
    struct evp_cipher_ctx_st *cipher;
    struct evp_mac_ctx_st *mac;
    uint8_t salt[JUP_SALT_SIZE]; /* of the cipher's key */
    bool keyed;
};

void jup_cipher_free(struct jup_cipher *cipher);

/* Gives the text, with zeros up to padded_size, and then a tag that vouches for `clear` as well. */
int jup_encrypt(struct jup_cipher *cipher, const struct jup_nonce *nonce, struct jup_span clear,
                struct jup_span text, size_t padded_size, uint8_t *out);

/* Gives all but the tag. JUP_ECORRUPT comes without a message. */
int jup_decrypt(struct jup_cipher *cipher, const struct jup_nonce *nonce, struct jup_span clear,
                struct jup_span encrypted, uint8_t *out);

/* The IDs by which a cleaner knows things. Two that collide can only keep each other alive. */
int jup_id_of_block(struct jup_cipher *cipher, const struct jup_score *score, uint64_t *id);
int jup_id_of_update(struct jup_cipher *cipher, uint64_t serial, uint64_t *id);

#endif
