/* All that the port tells about a store at one moment. jupiterd(8) lists the keys. */
#ifndef JUP_RPC_HTTP_SNAPSHOT_H
#define JUP_RPC_HTTP_SNAPSHOT_H

#include <jansson.h>

#include "rpc/http/http.h"
#include "store/base/meter.h"

extern const char *const jup_call_names[JUP_CALL_KINDS];

/* NULL for want of memory. started_ns is when the watching began. */
json_t *jup_snapshot_take(const struct jup_watched *watched, int64_t started_ns);

/*
 * Gives a value to an object, or with key NULL to an array. Either may be NULL. A failure frees
 * both and leaves NULL, so a document needs one check at its end.
 */
void jup_json_put(json_t **container, const char *key, json_t *value);

#endif
