/* All that the HTTP server reports about a store at one moment. jupiterd(8) lists the fields. */
#ifndef JUP_RPC_HTTP_SNAPSHOT_H
#define JUP_RPC_HTTP_SNAPSHOT_H

#include <jansson.h>

#include "rpc/http/http.h"
#include "store/base/meter.h"

/* The name in JSON of each kind of call. */
extern const char *const jup_call_names[JUP_CALL_KINDS];

/*
 * Takes a snapshot, which the caller frees with json_decref(). NULL if out of memory. started_ns is
 * when the HTTP server started, on the wall clock.
 */
json_t *jup_snapshot_take(const struct jup_watched *watched, int64_t started_ns);

/*
 * Adds a value to an object, or to an array if key is NULL, and takes over its reference. On
 * failure, or if *container or value is NULL, it frees both and sets *container to NULL. So a
 * document needs only one check, at its end.
 */
void jup_json_put(json_t **container, const char *key, json_t *value);

#endif
