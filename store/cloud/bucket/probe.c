#include "store/cloud/bucket/probe.h"

#include <stdio.h>
#include <string.h>

#include "store/base/system.h"
#include "store/cloud/bucket/bucket.h"

enum {
    LONGEST_PAUSE_MS = 1024
};

static const char contents[] = "Jupiter is trying out this server. This object can be deleted.";

static int expect_bytes(struct jup_s3 *s3, const char *key, struct jup_s3_range range)
{
    struct jup_buffer got = {0};
    int rc = s3->get(s3, key, range, &got);

    if (!rc && jup_bytes_compare(got.data, got.size, contents + range.offset,
                                 range.size ? range.size : strlen(contents)) != 0)
        rc = JUP_ECORRUPT;
    jup_buffer_free(&got);
    return rc == JUP_EABSENT || rc == JUP_ECORRUPT
               ? jup_fail(JUP_EINVAL, "%s does not give back %s that was written to it",
                          s3->endpoint, range.size ? "a range of an object" : "an object")
               : rc;
}

static int expect_object(struct jup_s3 *s3, const char *key)
{
    return expect_bytes(s3, key, (struct jup_s3_range){.limit = strlen(contents)});
}

static int note_key(void *is_listed, const char *key, uint64_t size)
{
    (void)key;
    *(bool *)is_listed |= size == strlen(contents);
    return 0;
}

/*
 * A restore needs listings to find the superblocks. A listing may lag, so this tries a few times.
 */
static int try_listing(struct jup_s3 *s3, const char *key)
{
    bool is_listed = false;

    for (int64_t pause_ms = 1; pause_ms <= LONGEST_PAUSE_MS; pause_ms *= 2) {
        int rc = s3->list(s3, key, note_key, &is_listed);

        if (rc || is_listed)
            return rc;
        jup_clock_sleep_ms(pause_ms);
    }
    return jup_fail(JUP_EINVAL, "%s does not list what is written to %s; try a plainer prefix",
                    s3->endpoint, s3->url);
}

static int try_conditional_write(struct jup_s3 *s3, const char *key)
{
    int rc = s3->create(s3, key, "other", strlen("other"));

    if (!rc)
        return jup_fail(JUP_EINVAL,
                        "%s ignores If-None-Match, so it cannot stop a second writer; see "
                        "jupiter-cloud(7)",
                        s3->endpoint);
    return rc == JUP_ECONFLICT ? 0 : rc;
}

static int try_copy(struct jup_s3 *s3, const char *key, const struct jup_notifier *notifier)
{
    struct jup_object_key copy;
    struct jup_failure failure = {0};

    snprintf(copy.text, sizeof copy.text, "%.80s-copy", key);
    if (!jup_failure_keep(&failure, s3->copy(s3, key, copy.text))) {
        jup_failure_keep(&failure, expect_object(s3, copy.text));
        jup_failure_keep(&failure, s3->remove(s3, copy.text));
    }
    if (failure.code == 0 || failure.code == JUP_ECANCELED)
        return jup_failure_raise(&failure);
    jup_notify(notifier, "'cloud clean' may free no space here: %s", failure.message);
    return 0;
}

static int try_requests(struct jup_s3 *s3, const char *key, const struct jup_notifier *notifier)
{
    int rc = expect_object(s3, key);

    if (rc || (rc = expect_bytes(s3, key, (struct jup_s3_range){.offset = 11, .size = 6})) ||
        (rc = try_listing(s3, key)) || (rc = try_conditional_write(s3, key)))
        return rc;
    return try_copy(s3, key, notifier);
}

int jup_cloud_probe(struct jup_s3 *s3, bool must_delete, const struct jup_notifier *notifier)
{
    struct jup_failure failure = {0};
    struct jup_label label;
    int rc = jup_label_draw(0, &label);
    struct jup_object_key key = jup_object_key_of_label("probe-", label);

    if (rc || (rc = s3->create(s3, key.text, contents, strlen(contents))))
        return rc;
    jup_failure_keep(&failure, try_requests(s3, key.text, notifier));
    if ((rc = s3->remove(s3, key.text)) == JUP_EDENIED && !must_delete)
        jup_notify(notifier, "%s", jup_error_message());
    else
        jup_failure_keep(&failure, rc);
    return jup_failure_raise(&failure);
}
