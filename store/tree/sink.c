#include "store/tree/sink.h"

#include "store/base/hash.h"

int jup_sink_add(struct jup_sink *sink, const void *data, size_t size, struct jup_score *score)
{
    jup_score_compute(data, size, score);
    jup_buffer_add(&sink->bytes, data, size);
    return sink->bytes.failed ? jup_fail_memory()
                              : jup_array_push(&sink->writes, (struct jup_write){.size = size});
}

int jup_sink_flush(struct jup_sink *sink)
{
    size_t offset = 0;

    for (size_t i = 0; i < sink->writes.count; offset += sink->writes.items[i++].size)
        sink->writes.items[i].data = sink->bytes.data + offset;
    int rc = jup_store_write(sink->store, sink->writes.items, sink->writes.count, sink->flags);

    if (!rc)
        sink->writes.count = sink->bytes.size = 0;
    return rc;
}

int jup_sink_flush_if_full(struct jup_sink *sink)
{
    return sink->bytes.size < 128 * JUP_KIB ? 0 : jup_sink_flush(sink);
}

void jup_sink_free(struct jup_sink *sink)
{
    jup_buffer_free(&sink->bytes);
    jup_array_free(&sink->writes);
}

static int void_write(struct jup_store *store, struct jup_write *writes, size_t count,
                      unsigned flags)
{
    (void)store;
    (void)flags;
    jup_hash_many(writes, count);
    return 0;
}

static int void_close(struct jup_store *store)
{
    free(store);
    return 0;
}

int jup_null_store_open(struct jup_store **store)
{
    static const struct jup_backend backend = {.write = void_write, .close = void_close};

    *store = calloc(1, sizeof **store);
    return *store ? jup_store_init(*store, &backend, NULL) : jup_fail_memory();
}
