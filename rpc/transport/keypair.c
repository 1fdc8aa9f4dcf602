#include "rpc/transport/keypair.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rpc/transport/tls.h"
#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/base/system.h"

enum {
    PUBLIC_KEY_SIZE = 32
};

int jup_fail_ssl(int code, const char *words)
{
    const char *reason = ERR_reason_error_string(ERR_get_error());

    ERR_clear_error();
    return jup_fail(code, "%s%s%s", words, reason ? ": " : "", reason ? reason : "");
}

bool jup_keypair_id_of(const EVP_PKEY *public_key, struct jup_score *id)
{
    uint8_t bytes[PUBLIC_KEY_SIZE];
    size_t size = sizeof bytes;

    if (!public_key || !EVP_PKEY_is_a(public_key, "ED25519") ||
        !EVP_PKEY_get_raw_public_key(public_key, bytes, &size))
        return false;
    jup_score_compute(bytes, size, id);
    return true;
}

static int find_own(char **path)
{
    const char *chosen = getenv("JUPITER_KEY"), *config = getenv("XDG_CONFIG_HOME");
    int rc = 0;

    if (chosen && *chosen)
        *path = jup_path_join("", chosen);
    else if (config && config[0] == '/')
        *path = jup_path_join(config, "jupiter/key");
    else if ((rc = jup_path_in_home(".config/jupiter/key", path)))
        return jup_fail(rc, "there is no place for a key: %s; set JUPITER_KEY",
                        jup_error_message());
    return *path ? 0 : JUP_ENOMEM;
}

static int write_new_key(struct jup_disk *disk, const char *path)
{
    EVP_PKEY *pair = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    BIO *text = BIO_new(BIO_s_secmem());
    char *bytes;
    int rc = pair && text && PEM_write_bio_PrivateKey(text, pair, NULL, NULL, 0, NULL, NULL)
                 ? 0
                 : jup_fail_ssl(JUP_EIO, "cannot make a key");

    if (!rc) {
        size_t size = (size_t)BIO_get_mem_data(text, &bytes);

        rc = jup_disk_replace(disk, path, bytes, size);
    }
    BIO_free(text);
    EVP_PKEY_free(pair);
    return rc;
}

/* If two processes create the file at once, both use the winner's. A key pair is never replaced. */
static int create_file(const char *path)
{
    struct jup_disk disk = {.io = &jup_io_system};
    char *parent = jup_path_parent(path), *draft = NULL;
    struct jup_failure failure = {0};
    uint64_t suffix;
    int rc = parent ? jup_random_fill(&suffix, sizeof suffix) : JUP_ENOMEM;

    if (!rc && asprintf(&draft, "%s.%016" PRIx64, path, suffix) < 0) {
        draft = NULL;
        rc = jup_fail_memory();
    }
    if (!rc && !(rc = jup_disk_make_directory(&disk, parent)) &&
        !(rc = write_new_key(&disk, draft))) {
        if (link(draft, path) != 0 && errno != EEXIST)
            jup_failure_keep(&failure, jup_fail_errno(errno, "%s: cannot create", path));
        rc = jup_disk_remove(&disk, draft);
    }
    jup_failure_keep(&failure, rc);
    free(parent);
    free(draft);
    return jup_failure_raise(&failure);
}

static int read_file(const char *path, EVP_PKEY **pair)
{
    FILE *file = fopen(path, "re");
    struct stat status;
    int rc = file && fstat(fileno(file), &status) == 0
                 ? 0
                 : jup_fail_errno(errno, "%s: cannot open the key", path);

    if (!rc && status.st_mode & (S_IRWXG | S_IRWXO))
        rc = jup_fail(JUP_EDENIED, "%s: others have access to this key; run 'chmod 600' on it",
                      path);

    /* Passing an empty passphrase stops OpenSSL from asking for one at the terminal. */
    *pair = rc ? NULL : PEM_read_PrivateKey(file, NULL, NULL, "");
    if (file)
        (void)fclose(file);
    ERR_clear_error();
    return rc;
}

/* TLS needs a certificate. Only its public key is checked, so no clock can make it invalid. */
static X509 *wrap(EVP_PKEY *pair)
{
    X509 *certificate = X509_new();

    if (certificate && X509_set_pubkey(certificate, pair) &&
        X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_ASC,
                                   (const unsigned char *)"jupiter", -1, -1, 0) &&
        X509_set_issuer_name(certificate, X509_get_subject_name(certificate)) &&
        ASN1_TIME_set_string_X509(X509_getm_notBefore(certificate), "19700101000000Z") &&
        ASN1_TIME_set_string_X509(X509_getm_notAfter(certificate), "99991231235959Z") &&
        X509_sign(certificate, pair, NULL))
        return certificate;
    X509_free(certificate);
    return NULL;
}

static int make_context(struct jup_keypair *key, EVP_PKEY *pair)
{
    X509 *certificate = wrap(pair);
    SSL_CTX *context = key->context = SSL_CTX_new(TLS_method());
    bool made = certificate && context && jup_tls_configure(context) &&
                SSL_CTX_use_certificate(context, certificate) &&
                SSL_CTX_use_PrivateKey(context, pair);

    X509_free(certificate);
    return made ? 0 : jup_fail_ssl(JUP_EIO, "cannot set up TLS");
}

int jup_keypair_open(struct jup_keypair *key, const char *path)
{
    EVP_PKEY *pair = NULL;
    char *own = NULL;
    int rc = path ? 0 : find_own(&own);

    *key = (struct jup_keypair){0};
    path = path ? path : own;
    if (!rc && (rc = read_file(path, &pair)) == JUP_EABSENT && !(rc = create_file(path)))
        rc = read_file(path, &pair);
    if (!rc && !jup_keypair_id_of(pair, &key->id))
        rc = jup_fail(JUP_EINVAL, "%s: not an Ed25519 private key in PEM, without a passphrase",
                      path);
    if (!rc)
        rc = make_context(key, pair);
    EVP_PKEY_free(pair);
    free(own);
    return rc;
}

struct jup_keypair jup_keypair_share(const struct jup_keypair *key)
{
    (void)SSL_CTX_up_ref(key->context); /* an atomic increment, which cannot fail */
    return *key;
}

void jup_keypair_close(struct jup_keypair *key)
{
    SSL_CTX_free(key->context);
    key->context = NULL;
}

int jup_key_id(const char *path, struct jup_score *id)
{
    struct jup_keypair key;
    int rc = jup_keypair_open(&key, path);

    *id = key.id;
    jup_keypair_close(&key);
    return rc;
}
