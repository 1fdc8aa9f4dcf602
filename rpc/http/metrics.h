/* A snapshot in the text format of Prometheus. */
#ifndef JUP_RPC_HTTP_METRICS_H
#define JUP_RPC_HTTP_METRICS_H

#include <jansson.h>

/* Prints the metrics that the snapshot has values for. A failure shows in ferror(). */
void jup_metrics_print(FILE *out, json_t *snapshot);

#endif
