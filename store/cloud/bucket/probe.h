/* Trying out, on an object of its own, each request that a writer relies on. */
#ifndef JUP_CLOUD_BUCKET_PROBE_H
#define JUP_CLOUD_BUCKET_PROBE_H

#include "store/base/error.h"
#include "store/cloud/s3/s3.h"

/*
 * JUP_EINVAL for a server that gives a wrong result, and otherwise the first request's failure.
 * Only a cleaner's offers need copying, so if a copy fails, the notifier is merely told. A denied
 * deletion is also only a notice, unless must_delete.
 */
int jup_cloud_probe(struct jup_s3 *s3, bool must_delete, const struct jup_notifier *notifier);

#endif
