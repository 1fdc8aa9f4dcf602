#include "store/crypto/cipher.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <string.h>

#include "store/base/error.h"

enum {
    IV_SIZE = 12
};

static int fail_crypto(void)
{
    return jup_fail(JUP_EIO, "OpenSSL cannot do AES-256-GCM or HMAC-SHA-256");
}

int jup_sign(const struct jup_secret *key, const void *data, size_t size, struct jup_secret *out)
{
    return EVP_Q_mac(NULL, "HMAC", NULL, "SHA256", NULL, key->bytes, JUP_SECRET_SIZE, data, size,
                     out->bytes, JUP_SECRET_SIZE, NULL)
               ? 0
               : fail_crypto();
}

int jup_secrets_derive(const struct jup_secret *key, const struct jup_identity *vault,
                       struct jup_secrets *secrets)
{
    struct jup_secret check = {0};
    struct jup_secret *outs[] = {&secrets->sealing, &secrets->naming, &secrets->signing, &check};
    uint8_t label[sizeof *vault + 1];
    int rc = 0;

    memcpy(label, vault, sizeof *vault);
    for (uint8_t i = 0; !rc && i < 4; i++) {
        label[sizeof *vault] = i + 1;
        rc = jup_sign(key, label, sizeof label, outs[i]);
    }
    secrets->check = jup_load(check.bytes, 8);
    return rc;
}

void jup_sealer_free(struct jup_sealer *sealer)
{
    EVP_CIPHER_CTX_free(sealer->cipher);
    EVP_MAC_CTX_free(sealer->namer);
    *sealer = (struct jup_sealer){.secrets = sealer->secrets};
}

static int set_key(struct jup_sealer *sealer, const uint8_t salt[JUP_SALT_SIZE])
{
    struct jup_secret key;

    if (sealer->keyed && memcmp(sealer->salt, salt, JUP_SALT_SIZE) == 0)
        return 0;
    if (!sealer->cipher && !(sealer->cipher = EVP_CIPHER_CTX_new()))
        return jup_fail_memory();
    memcpy(sealer->salt, salt, JUP_SALT_SIZE);
    sealer->keyed = !jup_sign(&sealer->secrets->sealing, salt, JUP_SALT_SIZE, &key) &&
                    EVP_CipherInit_ex2(sealer->cipher, EVP_aes_256_gcm(), key.bytes, NULL, 1, NULL);
    explicit_bzero(&key, sizeof key);
    return sealer->keyed ? 0 : fail_crypto();
}

static bool feed(struct jup_sealer *sealer, struct jup_span in, uint8_t *out)
{
    int done;

    return !in.size || EVP_CipherUpdate(sealer->cipher, out, &done, in.data, (int)in.size);
}

static int begin(struct jup_sealer *sealer, const struct jup_nonce *nonce, bool seals,
                 struct jup_span clear)
{
    uint8_t iv[IV_SIZE] = {0};
    int rc = set_key(sealer, nonce->salt);

    jup_save(iv + IV_SIZE - 4, 4, nonce->counter);
    if (!rc && !(EVP_CipherInit_ex2(sealer->cipher, NULL, NULL, iv, seals, NULL) &&
                 feed(sealer, clear, NULL)))
        return fail_crypto();
    return rc;
}

int jup_seal(struct jup_sealer *sealer, const struct jup_nonce *nonce, struct jup_span clear,
             struct jup_span text, size_t padded_size, uint8_t *out)
{
    uint8_t *padding = out + text.size, *tag = out + padded_size;
    int done, rc = begin(sealer, nonce, true, clear);

    memset(padding, 0, padded_size - text.size);
    if (!rc && !(feed(sealer, text, out) &&
                 feed(sealer, (struct jup_span){padding, padded_size - text.size}, padding) &&
                 EVP_CipherFinal_ex(sealer->cipher, tag, &done) &&
                 EVP_CIPHER_CTX_ctrl(sealer->cipher, EVP_CTRL_AEAD_GET_TAG, JUP_TAG_SIZE, tag) > 0))
        return fail_crypto();
    return rc;
}

int jup_unseal(struct jup_sealer *sealer, const struct jup_nonce *nonce, struct jup_span clear,
               struct jup_span sealed, uint8_t *out)
{
    uint8_t tag[JUP_TAG_SIZE];
    int done;

    if (sealed.size < JUP_TAG_SIZE)
        return JUP_ECORRUPT;
    int rc = begin(sealer, nonce, false, clear);

    sealed.size -= JUP_TAG_SIZE;
    memcpy(tag, sealed.data + sealed.size, JUP_TAG_SIZE);
    if (rc)
        return rc;
    if (!feed(sealer, sealed, out) ||
        EVP_CIPHER_CTX_ctrl(sealer->cipher, EVP_CTRL_AEAD_SET_TAG, JUP_TAG_SIZE, tag) <= 0)
        return fail_crypto();
    return EVP_CipherFinal_ex(sealer->cipher, tag, &done) > 0 ? 0 : JUP_ECORRUPT;
}

static int open_namer(struct jup_sealer *sealer)
{
    const OSSL_PARAM digest[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, "SHA256", 0),
        OSSL_PARAM_construct_end(),
    };
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    EVP_MAC_CTX *namer = hmac ? EVP_MAC_CTX_new(hmac) : NULL;

    EVP_MAC_free(hmac);
    if (!namer || !EVP_MAC_CTX_set_params(namer, digest)) {
        EVP_MAC_CTX_free(namer);
        return fail_crypto();
    }
    sealer->namer = namer;
    return 0;
}

static int id_of(struct jup_sealer *sealer, const uint8_t *data, size_t size, uint64_t *id)
{
    uint8_t hash[JUP_SECRET_SIZE];
    int rc = sealer->namer ? 0 : open_namer(sealer);

    if (rc)
        return rc;
    if (!EVP_MAC_init(sealer->namer, sealer->secrets->naming.bytes, JUP_SECRET_SIZE, NULL) ||
        !EVP_MAC_update(sealer->namer, data, size) ||
        !EVP_MAC_final(sealer->namer, hash, &size, sizeof hash))
        return fail_crypto();
    *id = jup_load(hash, 8);
    return 0;
}

int jup_id_of_block(struct jup_sealer *sealer, const struct jup_score *score, uint64_t *id)
{
    return id_of(sealer, score->bytes, JUP_SCORE_SIZE, id);
}

int jup_id_of_update(struct jup_sealer *sealer, uint64_t serial, uint64_t *id)
{
    uint8_t bytes[8];

    jup_save(bytes, sizeof bytes, serial);
    return id_of(sealer, bytes, sizeof bytes, id);
}
