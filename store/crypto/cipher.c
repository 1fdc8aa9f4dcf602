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

int jup_hmac(const struct jup_secret *key, const void *data, size_t size, struct jup_secret *out)
{
    return EVP_Q_mac(NULL, "HMAC", NULL, "SHA256", NULL, key->bytes, JUP_SECRET_SIZE, data, size,
                     out->bytes, JUP_SECRET_SIZE, NULL)
               ? 0
               : fail_crypto();
}

int jup_secrets_derive(const struct jup_secret *key, const struct jup_identity *bucket,
                       struct jup_secrets *secrets)
{
    struct jup_secret check = {0};
    struct jup_secret *outs[] = {&secrets->encryption, &secrets->ids, &secrets->signature, &check};
    uint8_t label[sizeof *bucket + 1];
    int rc = 0;

    memcpy(label, bucket, sizeof *bucket);
    for (uint8_t i = 0; !rc && i < 4; i++) {
        label[sizeof *bucket] = i + 1;
        rc = jup_hmac(key, label, sizeof label, outs[i]);
    }
    secrets->check = jup_load(check.bytes, 8);
    return rc;
}

void jup_cipher_free(struct jup_cipher *cipher)
{
    EVP_CIPHER_CTX_free(cipher->cipher);
    EVP_MAC_CTX_free(cipher->mac);
    *cipher = (struct jup_cipher){.secrets = cipher->secrets};
}

static int set_key(struct jup_cipher *cipher, const uint8_t salt[JUP_SALT_SIZE])
{
    struct jup_secret key;

    if (cipher->keyed && memcmp(cipher->salt, salt, JUP_SALT_SIZE) == 0)
        return 0;
    if (!cipher->cipher && !(cipher->cipher = EVP_CIPHER_CTX_new()))
        return jup_fail_memory();
    memcpy(cipher->salt, salt, JUP_SALT_SIZE);
    cipher->keyed = !jup_hmac(&cipher->secrets->encryption, salt, JUP_SALT_SIZE, &key) &&
                    EVP_CipherInit_ex2(cipher->cipher, EVP_aes_256_gcm(), key.bytes, NULL, 1, NULL);
    explicit_bzero(&key, sizeof key);
    return cipher->keyed ? 0 : fail_crypto();
}

static bool feed(struct jup_cipher *cipher, struct jup_span in, uint8_t *out)
{
    int done;

    return !in.size || EVP_CipherUpdate(cipher->cipher, out, &done, in.data, (int)in.size);
}

static int begin(struct jup_cipher *cipher, const struct jup_nonce *nonce, bool encrypts,
                 struct jup_span clear)
{
    uint8_t iv[IV_SIZE] = {0};
    int rc = set_key(cipher, nonce->salt);

    jup_save(iv + IV_SIZE - 4, 4, nonce->counter);
    if (!rc && !(EVP_CipherInit_ex2(cipher->cipher, NULL, NULL, iv, encrypts, NULL) &&
                 feed(cipher, clear, NULL)))
        return fail_crypto();
    return rc;
}

int jup_encrypt(struct jup_cipher *cipher, const struct jup_nonce *nonce, struct jup_span clear,
                struct jup_span text, size_t padded_size, uint8_t *out)
{
    uint8_t *padding = out + text.size, *tag = out + padded_size;
    int done, rc = begin(cipher, nonce, true, clear);

    memset(padding, 0, padded_size - text.size);
    if (!rc && !(feed(cipher, text, out) &&
                 feed(cipher, (struct jup_span){padding, padded_size - text.size}, padding) &&
                 EVP_CipherFinal_ex(cipher->cipher, tag, &done) &&
                 EVP_CIPHER_CTX_ctrl(cipher->cipher, EVP_CTRL_AEAD_GET_TAG, JUP_TAG_SIZE, tag) > 0))
        return fail_crypto();
    return rc;
}

int jup_decrypt(struct jup_cipher *cipher, const struct jup_nonce *nonce, struct jup_span clear,
                struct jup_span encrypted, uint8_t *out)
{
    uint8_t tag[JUP_TAG_SIZE];
    int done;

    if (encrypted.size < JUP_TAG_SIZE)
        return JUP_ECORRUPT;
    int rc = begin(cipher, nonce, false, clear);

    encrypted.size -= JUP_TAG_SIZE;
    memcpy(tag, encrypted.data + encrypted.size, JUP_TAG_SIZE);
    if (rc)
        return rc;
    if (!feed(cipher, encrypted, out) ||
        EVP_CIPHER_CTX_ctrl(cipher->cipher, EVP_CTRL_AEAD_SET_TAG, JUP_TAG_SIZE, tag) <= 0)
        return fail_crypto();
    return EVP_CipherFinal_ex(cipher->cipher, tag, &done) > 0 ? 0 : JUP_ECORRUPT;
}

static int open_mac(struct jup_cipher *cipher)
{
    const OSSL_PARAM digest[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, "SHA256", 0),
        OSSL_PARAM_construct_end(),
    };
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    EVP_MAC_CTX *mac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;

    EVP_MAC_free(hmac);
    if (!mac || !EVP_MAC_CTX_set_params(mac, digest)) {
        EVP_MAC_CTX_free(mac);
        return fail_crypto();
    }
    cipher->mac = mac;
    return 0;
}

static int id_of(struct jup_cipher *cipher, const uint8_t *data, size_t size, uint64_t *id)
{
    uint8_t hash[JUP_SECRET_SIZE];
    int rc = cipher->mac ? 0 : open_mac(cipher);

    if (rc)
        return rc;
    if (!EVP_MAC_init(cipher->mac, cipher->secrets->ids.bytes, JUP_SECRET_SIZE, NULL) ||
        !EVP_MAC_update(cipher->mac, data, size) ||
        !EVP_MAC_final(cipher->mac, hash, &size, sizeof hash))
        return fail_crypto();
    *id = jup_load(hash, 8);
    return 0;
}

int jup_id_of_block(struct jup_cipher *cipher, const struct jup_score *score, uint64_t *id)
{
    return id_of(cipher, score->bytes, JUP_SCORE_SIZE, id);
}

int jup_id_of_update(struct jup_cipher *cipher, uint64_t serial, uint64_t *id)
{
    uint8_t bytes[8];

    jup_save(bytes, sizeof bytes, serial);
    return id_of(cipher, bytes, sizeof bytes, id);
}
