/* Blocks over the socket. Every read is verified, and so is every score that comes by plain TCP. */
#include <string.h>

#include "rpc/client/state.h"
#include "store/base/hash.h"

static void pack_read(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct jup_read *read = (struct jup_read *)items + i;

    (void)bulk;
    jup_buffer_add_score(out, &read->score);
    jup_buffer_add_int(out, 4, JUP_MIN(read->capacity, JUP_BLOCK_MAX));
}

static int unpack_read(void *items, size_t i, struct jup_cursor *reply)
{
    struct jup_read *read = (struct jup_read *)items + i;

    if (reply->left > read->capacity)
        return jup_fail(JUP_EPROTOCOL, "a reply is longer than was asked for");
    read->size = reply->left;
    if (read->size)
        memcpy(read->buffer, reply->at, read->size);
    return 0;
}

static int *read_status(void *items, size_t i)
{
    return &((struct jup_read *)items)[i].status;
}

static size_t first_failed(const struct jup_read *reads, size_t count)
{
    size_t i = 0;

    while (i < count && reads[i].status == 0)
        i++;
    return i;
}

static int fetch(struct jup_store *store, struct jup_read *reads, size_t count, unsigned flags)
{
    struct jup_exchange exchange = {
        .op = JUP_OP_READ,
        .flags = flags,
        .count = count,
        .items = reads,
        .pack = pack_read,
        .unpack = unpack_read,
        .status = read_status,
    };
    int rc = jup_client_call(store, &exchange);
    size_t refused = first_failed(reads, count);

    jup_hash_verify(reads, count);
    size_t wrong = first_failed(reads, refused);

    if (wrong < refused)
        return jup_fail(JUP_ECORRUPT, "%s: the server sent wrong bytes for block %s",
                        jup_client_of(store)->dialer.where, JUP_HEX(&reads[wrong].score));
    return rc;
}

/*
 * The client verifies each block, so the server is first told not to. If a block is corrupt, the
 * read is repeated with the server verifying, so that it finds a sound copy or says why not.
 */
int jup_client_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    int rc = fetch(store, reads, count, JUP_FRAME_UNVERIFIED);

    for (size_t i = 0; rc && i < count; i++)
        if (reads[i].status == JUP_ECORRUPT)
            return fetch(store, reads, count, 0);
    return rc;
}

struct writing {
    struct jup_write *writes;
    struct jup_score *answers;
    size_t count;
};

static void pack_write(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct jup_write *write = &((struct writing *)items)->writes[i];

    (void)out;
    *bulk = (struct iovec){(void *)write->data, write->size};
}

static int unpack_write(void *items, size_t i, struct jup_cursor *reply)
{
    ((struct writing *)items)->answers[i] = jup_cursor_score(reply);
    return 0;
}

static void hash_writes(void *items)
{
    struct writing *writing = items;

    jup_hash_many(writing->writes, writing->count);
}

int jup_client_write(struct jup_store *store, struct jup_write *writes, size_t count,
                     unsigned flags)
{
    const struct jup_dialer *dialer = &jup_client_of(store)->dialer;
    bool is_plain_tcp = dialer->is_tcp && !dialer->key.context;
    struct writing writing = {writes, calloc(count, sizeof *writing.answers), count};
    struct jup_exchange exchange = {
        .op = JUP_OP_WRITE,
        .flags = (flags & JUP_WRITE_PIN ? 0 : JUP_FRAME_UNPINNED) |
                 (flags & JUP_WRITE_RESERVE ? JUP_FRAME_RESERVE : 0),
        .count = count,
        .items = &writing,
        .pack = pack_write,
        .unpack = unpack_write,
        /* TCP's checksum lets errors through. TLS does not, and a Unix socket is only a copy. */
        .meanwhile = is_plain_tcp ? hash_writes : NULL,
        .implies_sync = flags & JUP_WRITE_PIN, /* the block may be the root of earlier ones */
    };
    int rc = writing.answers ? jup_client_call(store, &exchange) : jup_fail_memory();

    for (size_t i = 0; !rc && i < count; i++) {
        if (!is_plain_tcp)
            writes[i].score = writing.answers[i];
        else if (!jup_score_equal(&writes[i].score, &writing.answers[i]))
            rc = jup_fail(JUP_ECORRUPT, "%s: block %s did not reach the server intact",
                          dialer->where, JUP_HEX(&writes[i].score));
    }
    free(writing.answers);
    return rc;
}

struct asking {
    const struct jup_score *scores;
    bool *present;
    struct jup_redundancy redundancy;
};

static void pack_score(void *items, size_t i, struct jup_buffer *out, struct iovec *bulk)
{
    const struct asking *asking = items;

    (void)bulk;
    jup_buffer_add_score(out, &asking->scores[i]);
    if (asking->redundancy.min || asking->redundancy.max) {
        jup_buffer_add_int(out, 1, asking->redundancy.min);
        jup_buffer_add_int(out, 1, asking->redundancy.max);
    }
}

static int unpack_presence(void *items, size_t i, struct jup_cursor *reply)
{
    ((struct asking *)items)->present[i] = jup_cursor_int(reply, 1) != 0;
    return 0;
}

int jup_client_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                   bool *present)
{
    struct asking asking = {.scores = scores, .present = present};

    return jup_client_call(store, &(struct jup_exchange){.op = JUP_OP_HAS,
                                                         .count = count,
                                                         .items = &asking,
                                                         .pack = pack_score,
                                                         .unpack = unpack_presence});
}

int jup_client_sync(struct jup_store *store)
{
    return jup_client_call(
        store, &(struct jup_exchange){.op = JUP_OP_SYNC, .count = 1, .implies_sync = true});
}

static int pin(struct jup_store *store, const struct jup_score *scores, size_t count,
               struct jup_redundancy redundancy, unsigned flags)
{
    struct asking asking = {.scores = scores, .redundancy = redundancy};

    return jup_client_call(store, &(struct jup_exchange){.op = JUP_OP_PIN,
                                                         .flags = flags,
                                                         .count = count,
                                                         .items = &asking,
                                                         .pack = pack_score,
                                                         .implies_sync = true});
}

int jup_client_pin(struct jup_store *store, const struct jup_score *scores, size_t count,
                   struct jup_redundancy redundancy)
{
    return pin(store, scores, count, redundancy, 0);
}

/* A server of release 1 refuses the flag, and has only one kind of pin. */
int jup_client_pin_version(struct jup_store *store, const struct jup_score *score,
                           struct jup_redundancy redundancy)
{
    int rc = pin(store, score, 1, redundancy, JUP_FRAME_VERSION);

    return rc == JUP_EINVAL ? pin(store, score, 1, redundancy, 0) : rc;
}
