/*
 * An Ed25519 key pair, ready for TLS 1.3. There is no certificate authority: each end is known only
 * by its ID, which is the score of its public key.
 */
#ifndef JUP_RPC_TRANSPORT_KEYPAIR_H
#define JUP_RPC_TRANSPORT_KEYPAIR_H

#include <jupiter/peer.h>

struct jup_keypair {
    struct ssl_ctx_st *context;
    struct jup_score id;
};

/*
 * Reads a key pair from a file, which it creates if missing. path is as for jup_key_id().
 * JUP_EDENIED if other users have access to the file. Close the key pair even on failure.
 */
int jup_keypair_open(struct jup_keypair *key, const char *path);

/* Drops this reference to the key pair. Closing again is harmless. */
void jup_keypair_close(struct jup_keypair *key);

/* Returns another reference to the key pair. The caller must close it too. */
struct jup_keypair jup_keypair_share(const struct jup_keypair *key);

/* OpenSSL's EVP_PKEY. */
struct evp_pkey_st;

/* Computes a public key's ID. False unless it is an Ed25519 key. */
bool jup_keypair_id_of(const struct evp_pkey_st *public_key, struct jup_score *id);

/* Returns code, and makes the thread's message the words followed by OpenSSL's reason. */
int jup_fail_ssl(int code, const char *words);

#endif
