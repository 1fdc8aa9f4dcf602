#include "support/spy.h"

#include <stdatomic.h>

#include "store/api/backend.h"

struct spy {
    struct jup_store store;
    struct jup_store *inner;
    atomic_size_t reads, writes;
    atomic_long to_pass, to_fail;
};

static struct spy *spy_of(struct jup_store *store)
{
    return JUP_CONTAINER(store, struct spy, store);
}

static int spy_close(struct jup_store *store)
{
    int rc = jup_store_close(spy_of(store)->inner);

    free(store);
    return rc;
}

static int spy_read(struct jup_store *store, struct jup_read *reads, size_t count)
{
    spy_of(store)->reads += count;
    return jup_store_read(spy_of(store)->inner, reads, count);
}

static int spy_write(struct jup_store *store, struct jup_write *writes, size_t count,
                     unsigned flags)
{
    struct spy *spy = spy_of(store);

    if (spy->to_pass-- <= 0 && spy->to_fail-- > 0) {
        /* A caller that used these scores would show. */
        for (size_t i = 0; i < count; i++)
            memset(&writes[i].score, 0xee, sizeof writes[i].score);
        return jup_fail(JUP_EFULL, "the spy refuses to write");
    }
    spy->writes += count;
    return jup_store_write(spy->inner, writes, count, flags);
}

static int spy_has(struct jup_store *store, const struct jup_score *scores, size_t count,
                   bool *present)
{
    return jup_store_has(spy_of(store)->inner, scores, count, present);
}

struct jup_store *spy_open(void)
{
    static const struct jup_backend backend = {
        .close = spy_close, .read = spy_read, .write = spy_write, .has = spy_has};
    struct spy *spy = must_allocate(sizeof *spy);

    spy->inner = store_open("store", NULL);
    assert_ok(jup_store_init(&spy->store, &backend, NULL));
    return &spy->store;
}

size_t spy_reads(struct jup_store *spy)
{
    return atomic_exchange(&spy_of(spy)->reads, 0);
}

size_t spy_writes(struct jup_store *spy)
{
    return atomic_exchange(&spy_of(spy)->writes, 0);
}

void spy_fail_writes(struct jup_store *spy, long after, long count)
{
    spy_of(spy)->to_pass = after;
    spy_of(spy)->to_fail = count;
}
