/* The recent traffic of a store, kept at three scales so that a page opens with full charts. */
#ifndef JUP_RPC_HTTP_HISTORY_H
#define JUP_RPC_HTTP_HISTORY_H

#include <jansson.h>

#include "store/api/backend.h"

struct jup_history;

/* Starts a history with a first sample of the store. Free *history with free(). */
int jup_history_open(struct jup_store *store, struct jup_history **history);

/* Takes the samples that are due, and returns the milliseconds until the next. */
unsigned jup_history_sample(struct jup_history *history);

/* The index of the span "5m", "1h" or "24h", counting from 0. -1 for any other name. */
int jup_history_find_span(const char *name);

/* The chart points of a span, oldest first, or NULL if out of memory. The caller frees the JSON. */
json_t *jup_history_json(const struct jup_history *history, int span);

#endif
