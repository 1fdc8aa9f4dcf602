/*
 * crypto/ has all of the cloud tier's cryptography: AES-256-GCM, and HMAC-SHA-256.
 *
 * Terms:
 * - The cloud key is the secret in the user's key file. The secrets are derived from it, one for
 *   each purpose.
 * - A salt is random bytes that each writer draws. Its AES key is the HMAC of the salt under the
 *   encryption secret.
 * - A nonce is a salt and a counter. The counter is the GCM initialization vector.
 * - A tag ends each encrypted text, and shows that the text has not been altered.
 *
 * Invariants:
 * 1. Each writer draws its own salt, and counts from 0. So no AES key and counter are used twice,
 *    however many writers there have been.
 * 2. The cloud key itself encrypts nothing, and each bucket identity gets different secrets from
 *    it.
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

/* The secrets that one cloud key gives for one prefix of a bucket. */
struct jup_secrets {
    struct jup_secret encryption, ids, signature;
    uint64_t check; /* public: it tells a wrong cloud key from an altered superblock */
};

/* Derives the secrets from the cloud key and the bucket's identity. JUP_EIO if OpenSSL fails. */
int jup_secrets_derive(const struct jup_secret *key, const struct jup_identity *bucket,
                       struct jup_secrets *secrets);

/* Computes HMAC-SHA-256. JUP_EIO if OpenSSL fails. */
int jup_hmac(const struct jup_secret *key, const void *data, size_t size, struct jup_secret *out);

struct jup_span {
    const uint8_t *data;
    size_t size;
};

struct jup_nonce {
    uint8_t salt[JUP_SALT_SIZE];
    uint32_t counter;
};

/* One thread's working memory. Zero it, and set secrets. */
struct jup_cipher {
    const struct jup_secrets *secrets;
    struct evp_cipher_ctx_st *cipher;
    struct evp_mac_ctx_st *mac;
    uint8_t salt[JUP_SALT_SIZE]; /* of the AES key that is set up, if keyed */
    bool keyed;
};

/* Frees OpenSSL's contexts. The cipher keeps its secrets, and can be used again. */
void jup_cipher_free(struct jup_cipher *cipher);

/*
 * Pads text with zeros to padded_size, encrypts it into out, and appends a tag of JUP_TAG_SIZE
 * bytes. The tag also authenticates `clear`, which is not written.
 */
int jup_encrypt(struct jup_cipher *cipher, const struct jup_nonce *nonce, struct jup_span clear,
                struct jup_span text, size_t padded_size, uint8_t *out);

/*
 * Decrypts into out, which gets all but the tag, padding included. JUP_ECORRUPT, without a message,
 * if the tag does not match the text and `clear`. The bytes in out are then not to be trusted.
 */
int jup_decrypt(struct jup_cipher *cipher, const struct jup_nonce *nonce, struct jup_span clear,
                struct jup_span encrypted, uint8_t *out);

/*
 * Gives the ID by which the bucket's cleaner knows a block: a keyed hash of its score. Two IDs that
 * collide can only keep each other's records alive.
 */
int jup_id_of_block(struct jup_cipher *cipher, const struct jup_score *score, uint64_t *id);

/* Gives the ID by which the bucket's cleaner knows an update: a keyed hash of its serial. */
int jup_id_of_update(struct jup_cipher *cipher, uint64_t serial, uint64_t *id);

#endif
