/* An Ed25519 key, ready for TLS 1.3. There is no authority: each end is known by its key alone. */
#ifndef JUP_RPC_TRANSPORT_KEYPAIR_H
#define JUP_RPC_TRANSPORT_KEYPAIR_H

#include <jupiter/peer.h>

struct jup_keypair {
    struct ssl_ctx_st *context;
    struct jup_score id;
};

/* Makes the file if it is missing. path is as for jup_key_id(). Close the key even on failure. */
int jup_keypair_open(struct jup_keypair *key, const char *path);
void jup_keypair_close(struct jup_keypair *key);

/* Shares another's, and must be closed too. */
struct jup_keypair jup_keypair_share(const struct jup_keypair *key);

/* False unless it is an Ed25519 key. */
struct evp_pkey_st;
bool jup_keypair_id_of(const struct evp_pkey_st *public_key, struct jup_score *id);

/* Fails with code, and with OpenSSL's reason after the words. */
int jup_fail_ssl(int code, const char *words);

#endif
