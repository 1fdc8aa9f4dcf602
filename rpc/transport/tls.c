/*
 * OpenSSL would make a system call for each record of 16 KiB, and raise SIGPIPE. So its output is
 * gathered here, and sent in large pieces.
 */
#include "rpc/transport/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include "store/base/array.h"
#include "store/base/disk.h"

enum {
    RECORD_BYTES = 16 * 1024,
    PIECE_BYTES = 8 * RECORD_BYTES,
    KEY_BYTES = 16 << 20, /* per traffic key: AES-GCM has a limit, which OpenSSL ignores */
    READS_MAX = 8 /* in one call, so that endless records with no data cannot outlast a deadline */
};

struct jup_tls {
    SSL *ssl;
    BIO_METHOD *method;
    int fd, errnum;
    const struct jup_score *wanted;
    struct jup_score other;
    bool drained;
    unsigned reads_left;
    /* A failure to receive. OpenSSL reports it once, and must not be called to read again. */
    struct jup_failure failure;

    struct jup_buffer output;
    size_t sent; /* of the output */
    size_t
        encrypted; /* the caller's bytes in the output, which count as unsent until all of it is */
    size_t keyed;  /* the caller's bytes sent under the current traffic key */
};

static int take_output(BIO *bio, const char *data, size_t size, size_t *done)
{
    struct jup_tls *tls = BIO_get_data(bio);

    jup_buffer_add(&tls->output, data, size);
    *done = size;
    return !tls->output.failed;
}

static int give_input(BIO *bio, char *room, size_t size, size_t *done)
{
    struct jup_tls *tls = BIO_get_data(bio);
    bool may_read = tls->reads_left > 0;
    ssize_t got = may_read ? recv(tls->fd, room, size, 0) : -1;

    tls->reads_left -= may_read;
    BIO_clear_retry_flags(bio);
    if (got < 0 && (!may_read || errno == EAGAIN || errno == EINTR))
        BIO_set_retry_read(bio);
    else if (got < 0)
        tls->errnum = errno;
    *done = got > 0 ? (size_t)got : 0;
    return got > 0;
}

static long control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

/* Replaces all certificate checks. The handshake proves that the other end has the private key. */
static int check_other(X509_STORE_CTX *chain, void *unused)
{
    SSL *ssl = X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx());
    struct jup_tls *tls = SSL_get_app_data(ssl);

    (void)unused;
    if (jup_keypair_id_of(X509_get0_pubkey(X509_STORE_CTX_get0_cert(chain)), &tls->other) &&
        (!tls->wanted || jup_score_equal(tls->wanted, &tls->other)))
        return 1;
    X509_STORE_CTX_set_error(chain, X509_V_ERR_CERT_REJECTED);
    return 0;
}

bool jup_tls_configure(SSL_CTX *context)
{
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_cert_verify_callback(context, check_other, NULL);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_default_read_buffer_len(context, PIECE_BYTES);
    return SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
           SSL_CTX_set_num_tickets(context, 0) && SSL_CTX_set1_sigalgs_list(context, "ed25519") &&
           SSL_CTX_set_ciphersuites(
               context,
               "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_256_GCM_SHA384");
}

/* Frames have lengths, which show truncation, so a missing close_notify is not a TLS error. */
static int fail_lost(const struct jup_tls *tls)
{
    if (ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_SSL &&
        ERR_GET_REASON(ERR_peek_error()) != SSL_R_UNEXPECTED_EOF_WHILE_READING)
        return jup_fail_ssl(JUP_EOFFLINE, "TLS failed");
    ERR_clear_error();
    return jup_channel_fail_lost(tls->errnum);
}

static int flush(struct jup_tls *tls)
{
    struct jup_buffer *output = &tls->output;

    if (output->size == 0)
        return jup_buffer_status(output);
    ssize_t sent = send(tls->fd, output->data + tls->sent, output->size - tls->sent, MSG_NOSIGNAL);

    if (sent < 0)
        return errno == EAGAIN || errno == EINTR ? 0 : jup_channel_fail_lost(errno);
    if ((tls->sent += (size_t)sent) == output->size)
        tls->sent = output->size = 0;
    return 0;
}

static int attach(struct jup_channel *channel, const struct jup_keypair *key)
{
    struct jup_tls *tls = channel->tls = calloc(1, sizeof *tls);
    BIO *bio = NULL;

    if (!tls)
        return jup_fail_memory();
    tls->fd = channel->fd;
    tls->drained = true;
    if (!(tls->ssl = SSL_new(key->context)) || !SSL_set_app_data(tls->ssl, tls) ||
        !(tls->method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "jupiter")) ||
        !BIO_meth_set_write_ex(tls->method, take_output) ||
        !BIO_meth_set_read_ex(tls->method, give_input) ||
        !BIO_meth_set_ctrl(tls->method, control) || !(bio = BIO_new(tls->method)))
        return jup_fail_ssl(JUP_ENOMEM, "cannot start TLS");
    BIO_set_data(bio, tls);
    BIO_set_init(bio, 1);
    SSL_set_bio(tls->ssl, bio, bio);
    return 0;
}

static int fail_handshake(struct jup_tls *tls)
{
    int rc = fail_lost(tls);

    if (tls->wanted && !jup_score_is_zero(&tls->other) &&
        !jup_score_equal(tls->wanted, &tls->other))
        rc = jup_fail(JUP_EDENIED, "the server is not the one meant: it shows the ID %s",
                      JUP_HEX(&tls->other));
    else if (tls->wanted)
        rc = jup_fail(rc, "%s; is that the server's 'tls' port?", jup_error_message());
    if (tls->output.size) /* try to send the TLS alert */
        (void)!send(tls->fd, tls->output.data + tls->sent, tls->output.size - tls->sent,
                    MSG_NOSIGNAL);
    return rc;
}

int jup_channel_secure(struct jup_channel *channel, const struct jup_keypair *key,
                       const struct jup_score *server, struct jup_score *other, int alarm,
                       int64_t deadline_ms)
{
    int rc = attach(channel, key);
    struct jup_tls *tls = channel->tls;

    if (rc)
        return rc;
    tls->wanted = server;
    (server ? SSL_set_connect_state : SSL_set_accept_state)(tls->ssl);
    for (bool done = false; !rc && (!done || tls->output.size);) {
        ERR_clear_error();
        tls->reads_left = READS_MAX;
        int result = SSL_do_handshake(tls->ssl);

        done = result == 1;
        if (!done && SSL_get_error(tls->ssl, result) != SSL_ERROR_WANT_READ)
            return fail_handshake(tls);
        if (!(rc = flush(tls)) && (!done || tls->output.size))
            rc = jup_channel_wait(channel, tls->output.size ? POLLOUT : POLLIN, alarm, deadline_ms);
    }
    tls->drained = false;
    *other = tls->other;
    return rc || !jup_score_is_zero(other) ? rc
                                           : jup_fail(JUP_EDENIED, "the other end showed no key");
}

bool jup_tls_has_input(const struct jup_tls *tls)
{
    return tls->failure.code || (!tls->drained && SSL_has_pending(tls->ssl));
}

/* Stops when OpenSSL's buffer is empty, as asking for more would cost a system call. */
int jup_tls_receive(struct jup_tls *tls, uint8_t *room, size_t size, size_t *got)
{
    size_t piece;

    ERR_clear_error();
    tls->drained = false;
    tls->reads_left = READS_MAX;
    *got = 0;
    while (!tls->failure.code && !tls->drained && *got < size &&
           (*got == 0 || SSL_has_pending(tls->ssl))) {
        if (SSL_read_ex(tls->ssl, room + *got, size - *got, &piece))
            *got += piece;
        else if (!(tls->drained = SSL_get_error(tls->ssl, 0) == SSL_ERROR_WANT_READ))
            jup_failure_keep(&tls->failure, fail_lost(tls));
    }
    return *got ? 0 : jup_failure_raise(&tls->failure);
}

/* Small parts are copied to share a TLS record. A full record's worth needs no copy. */
static int encrypt_records(struct jup_tls *tls, const struct iovec *parts, size_t count)
{
    uint8_t record[RECORD_BYTES];
    size_t filled = 0, done;
    bool encrypted = true;

    ERR_clear_error();
    if (tls->keyed >= KEY_BYTES) {
        encrypted = SSL_key_update(tls->ssl, SSL_KEY_UPDATE_NOT_REQUESTED);
        tls->keyed = 0;
    }
    for (size_t i = 0, at = 0;
         encrypted && i < count && (tls->encrypted < PIECE_BYTES || filled);) {
        const uint8_t *data = (const uint8_t *)parts[i].iov_base + at;
        size_t size = JUP_MIN(parts[i].iov_len - at, RECORD_BYTES - filled);

        if (size == RECORD_BYTES) {
            encrypted = SSL_write_ex(tls->ssl, data, size, &done);
        } else if (size) {
            memcpy(record + filled, data, size);
            if ((filled = (filled + size) % RECORD_BYTES) == 0)
                encrypted = SSL_write_ex(tls->ssl, record, RECORD_BYTES, &done);
        }
        tls->encrypted += size;
        if ((at += size) == parts[i].iov_len) {
            i++;
            at = 0;
        }
    }
    if (encrypted && filled)
        encrypted = SSL_write_ex(tls->ssl, record, filled, &done);
    return encrypted ? 0 : fail_lost(tls);
}

int jup_tls_send(struct jup_tls *tls, struct iovec **parts, size_t *count)
{
    int rc = 0;

    do {
        if (!tls->encrypted)
            rc = encrypt_records(tls, *parts, *count);
        if (rc || (rc = flush(tls)) || tls->output.size)
            return rc;
        jup_parts_advance(parts, count, tls->encrypted);
        tls->keyed += tls->encrypted;
        tls->encrypted = 0;
    } while (*count);
    jup_buffer_free(&tls->output);
    return 0;
}

void jup_tls_free(struct jup_tls *tls)
{
    if (!tls)
        return;
    SSL_free(tls->ssl);
    BIO_meth_free(tls->method);
    jup_buffer_free(&tls->output);
    free(tls);
}
