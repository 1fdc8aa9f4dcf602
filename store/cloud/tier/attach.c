#include "store/cloud/tier/attach.h"

#include <stdio.h>

#include "store/api/backend.h"
#include "store/base/system.h"
#include "store/cloud/bucket/fetcher.h"
#include "store/cloud/bucket/key_file.h"
#include "store/cloud/bucket/latest.h"
#include "store/cloud/bucket/probe.h"
#include "store/cloud/tier/sync.h"
#include "store/cloud/tier/sync_thread.h"
#include "store/home/loss.h"
#include "store/volume/iterator.h"
#include "store/volume/stats.h"

struct attachment {
    struct jup_job job;
    const struct jup_buffer *key_file;
    struct jup_secret key;
    struct jup_cloud_connection *connection; /* until it is the tier's */
};

/*
 * Saves the cloud key in the store's directory. A store with no role does not replace a different
 * key file, which may hold the only cloud key of another prefix.
 */
static int keep_key(struct attachment *attachment)
{
    struct jup_tier *tier = attachment->job.tier;
    const struct jup_buffer *file = attachment->key_file;
    struct jup_buffer old = {0};
    char *path = jup_path_join(tier->home->config.directory, JUP_CLOUD_KEY_NAME);
    int rc = path ? jup_disk_load(&tier->home->disk, path, JUP_KEY_FILE_MAX, &old) : JUP_ENOMEM;
    bool differs = rc || jup_bytes_compare(old.data, old.size, file->data, file->size) != 0;

    if (!rc && differs && !tier->role)
        rc = jup_fail(JUP_ECONFLICT, "%s is another key; move it away first", path);
    else if ((!rc && differs) || rc == JUP_EABSENT)
        rc = jup_disk_replace(&tier->home->disk, path, file->data, file->size);
    jup_buffer_wipe(&old);
    free(path);
    return rc;
}

static void publish_connection(struct attachment *attachment)
{
    struct jup_tier *tier = attachment->job.tier;

    jup_mutex_lock(&tier->connection_lock);
    attachment->connection->older = tier->connection;
    tier->connection = attachment->connection;
    jup_mutex_unlock(&tier->connection_lock);
    attachment->connection = NULL;
}

static int probe(const struct jup_job *job)
{
    return jup_cloud_probe(job->bucket->s3, true, &job->tier->home->notifier);
}

/* A restore must work without the right to write. The store probes again before it first writes. */
static int probe_for_restore(const struct jup_job *job)
{
    int rc = jup_cloud_probe(job->bucket->s3, false, &job->tier->home->notifier);

    if (rc == JUP_EDENIED || rc == JUP_EFULL) {
        jup_notify(&job->tier->home->notifier, "the restored store cannot upload: %s",
                   jup_error_message());
        return 0;
    }
    return rc && rc != JUP_ECANCELED
               ? jup_fail(rc, "%s; with --follow, the store would only read", jup_error_message())
               : rc;
}

/* Before a store is given a role, the server must show that it can do what the role relies on. */
static int probe_for(const struct jup_job *job, enum jup_cloud_role role)
{
    if (role == JUP_CLOUD_RESTORING)
        return probe_for_restore(job);
    return role == JUP_CLOUD_WRITER ? probe(job) : 0;
}

static int fail_taken(const struct jup_s3 *s3)
{
    return jup_fail(JUP_ECONFLICT,
                    "%s belongs to another store; choose another prefix, or use 'jupiter cloud "
                    "restore' in a new directory",
                    s3->url);
}

static int read_super(struct attachment *attachment, uint64_t generation)
{
    struct jup_bucket *bucket = attachment->job.bucket;
    struct jup_super *super = &attachment->job.draft;

    bucket->has_key = false;
    int rc = jup_bucket_get_super(bucket, generation, super);

    if (!rc && !(rc = jup_bucket_unlock(bucket, &super->bucket, &attachment->key)))
        rc = jup_super_verify(super, &bucket->secrets, bucket->s3->url);
    return rc;
}

/* Reads the newest sound superblock before `latest` into the draft. */
static int read_older_super(struct attachment *attachment, uint64_t latest)
{
    jup_generations generations = {0};
    int rc = jup_bucket_list_supers(attachment->job.bucket, 0, &generations);

    rc = rc ? rc : JUP_ECORRUPT;
    for (size_t i = generations.count; rc == JUP_ECORRUPT && i-- > 0;)
        if (generations.items[i] < latest)
            rc = read_super(attachment, generations.items[i]);
    free(generations.items);
    return rc;
}

/*
 * Reads the latest superblock into the draft. If it is damaged and the loss is accepted, an older
 * superblock is read instead, and takes the latest number so that the store can go on from there.
 */
static int read_sound_super(struct attachment *attachment, uint64_t latest)
{
    struct jup_job *job = &attachment->job;
    struct jup_failure failure = {0};
    int rc = jup_failure_keep(&failure, read_super(attachment, latest));

    if (rc != JUP_ECORRUPT)
        return rc;
    if (!(job->options.flags & JUP_CLOUD_ACCEPT_LOSS))
        return jup_fail(rc, "%s; --accept-loss goes back to an older one", failure.message);
    rc = read_older_super(attachment, latest);
    job->tally->lost++;
    job->draft.generation = latest;
    if (rc)
        return rc == JUP_ECORRUPT ? jup_failure_raise(&failure) : rc;
    return jup_super_pack(&job->draft, &job->bucket->secrets);
}

/*
 * Compares the bucket's last segment with the log. Of the serials that both have, it counts in
 * *same those whose records match, and in *other those whose records differ.
 */
static int compare_ends(struct jup_job *job, size_t *same, size_t *other)
{
    const jup_segments *segments = &job->draft.segments;
    struct jup_manifest manifest = {0};
    struct jup_decrypted_table contents = {0};
    struct jup_iterator iterator = {0};
    struct jup_copy copy;
    int rc = jup_bucket_get_table(job->bucket, &segments->items[segments->count - 1], &manifest,
                                  &contents);

    if (!rc)
        rc = jup_iterator_open(&iterator, job->tier->volume,
                               contents.records.items->record.serial - 1, job->draft.serial);
    while (!rc && !(rc = jup_iterator_next(&iterator, &copy)) && copy.shard) {
        const struct jup_packed_record *packed =
            jup_decrypted_table_seek(&contents, copy.record.serial);

        if (packed && packed->record.serial == copy.record.serial)
            ++*(packed->record.time_ns == copy.record.time_ns &&
                        jup_score_equal(&packed->record.key, &copy.record.key)
                    ? same
                    : other);
    }
    jup_iterator_close(&iterator);
    jup_manifest_free(&manifest);
    jup_decrypted_table_free(&contents);
    return rc;
}

/*
 * Takes back a prefix that this store has written to. The store has lost its file `cloud`, or was
 * stopped before it could write that file.
 */
static int reclaim(struct attachment *attachment, uint64_t latest)
{
    struct jup_job *job = &attachment->job;
    const struct jup_super *super = &job->draft;
    size_t same = 0, other = 0;
    int rc = read_super(attachment, latest);

    if (rc == JUP_ECORRUPT)
        return jup_fail(rc, "%s; to go on from the one before, delete that object",
                        jup_error_message());
    if (!rc && super->segments.count)
        rc = compare_ends(job, &same, &other);
    else
        same = jup_identity_equal(&super->writer, &job->tier->home->identity);
    if (rc == JUP_EDENIED || (!rc && (other || !same)))
        return fail_taken(job->bucket->s3);
    if (rc || (rc = probe(job)) || (rc = keep_key(attachment)) || !super->segments.count)
        return rc;

    /*
     * The store may be an old copy, a follower or an ousted writer, so only a check can tell how it
     * differs from the bucket.
     */
    jup_notify(&job->tier->home->notifier,
               "the store has taken %s back; run 'jupiter check' to compare the two",
               job->state.url);
    jup_home_note_loss(job->tier->home, JUP_LOSS_DAMAGE);
    job->state.untidy = true;
    if (job->tier->volume->last_serial < super->serial)
        job->state.serial_floor = jup_serial_past_loss(super->serial);
    return 0;
}

static int create_prefix(struct attachment *attachment)
{
    struct jup_job *job = &attachment->job;
    struct jup_bucket *bucket = job->bucket;
    struct jup_super *super = &job->draft;
    struct jup_stats stats;
    int rc = jup_volume_stats(job->tier->volume, &stats);

    if (!rc && stats.evicted_bytes)
        return jup_fail(JUP_ECONFLICT,
                        "some of the store's data is only in the cloud, and not at %s",
                        bucket->s3->url);
    super->generation = 1;
    super->writer = job->tier->home->identity;
    if (rc || (rc = probe(job)) || (rc = jup_random_fill(&super->bucket, sizeof super->bucket)) ||
        (rc = jup_bucket_unlock(bucket, &super->bucket, &attachment->key)) ||
        (rc = jup_super_pack(super, &bucket->secrets)) || (rc = keep_key(attachment)))
        return rc;
    rc = bucket->s3->create(bucket->s3, jup_object_key_of_super(1).text, super->bytes.data,
                            super->bytes.size);

    /* The superblock that is in the way may be this store's own, from a write that landed late. */
    return rc == JUP_ECONFLICT ? reclaim(attachment, 1) : rc;
}

static int check_unused(const struct jup_tier *tier)
{
    return tier->volume->last_serial || tier->volume->map->generation
               ? jup_fail(JUP_ECONFLICT, "%s is not a new store; restore into a new directory",
                          tier->home->config.directory)
               : 0;
}

static int attach_anew(struct attachment *attachment, enum jup_cloud_role role)
{
    struct jup_job *job = &attachment->job;
    struct jup_tier *tier = job->tier;
    struct jup_s3 *s3 = job->bucket->s3;
    bool is_copy = jup_role_is_copy(role);
    uint64_t latest = 0;
    bool is_made = false;
    int rc = is_copy ? check_unused(tier) : s3->prepare(s3, &is_made);

    if (is_made)
        jup_notify(&tier->home->notifier, "made a new bucket for %s", s3->url);
    if (rc || (rc = jup_bucket_latest(job->bucket, 0, &latest)))
        return rc;
    if (!is_copy)
        rc = latest ? reclaim(attachment, latest) : create_prefix(attachment);
    else if (!latest)
        rc = jup_fail(JUP_EABSENT, "%s holds no Jupiter store", s3->url);
    else if (!(rc = read_sound_super(attachment, latest)) && !(rc = probe_for(job, role)))
        rc = keep_key(attachment);
    if (rc)
        return rc;
    publish_connection(attachment);
    job->state.role = role;
    jup_mutex_lock(&tier->volume->write_lock);
    if (!(rc = is_copy ? check_unused(tier) : 0) && !(rc = jup_job_save(job, true)))
        tier->volume->last_serial = JUP_MAX(tier->volume->last_serial, job->state.serial_floor);
    jup_mutex_unlock(&tier->volume->write_lock);
    return rc;
}

/*
 * Attaches a store that has a role already. The URL may be new, but must then lead to a complete
 * copy of the old prefix. A follower may become the writer.
 */
static int attach_again(struct attachment *attachment, enum jup_cloud_role role)
{
    struct jup_job *job = &attachment->job;
    const struct jup_tier *tier = job->tier;
    struct jup_bucket *bucket = job->bucket;
    int rc = jup_role_is_copy(role) && !jup_role_is_copy(tier->role) ? check_unused(job->tier) : 0;

    /* A writer has its own last superblock, so junk can hide nothing from it. */
    if (!rc)
        rc = jup_bucket_get_newer(bucket, 0, &job->draft,
                                  jup_role_is_copy(tier->role) ? NULL : &(uint64_t){0});
    if (rc && rc != JUP_EABSENT)
        return rc;
    if (job->draft.generation < tier->super.generation ||
        !jup_identity_equal(&job->draft.bucket, &tier->super.bucket))
        return jup_fail(JUP_ECONFLICT,
                        "the store has a cloud tier at %s already, and %s is no whole copy of that",
                        tier->state.url, bucket->s3->url);
    if ((rc = jup_bucket_unlock(bucket, &tier->super.bucket, &attachment->key)) ||
        (rc = jup_super_verify(&job->draft, &bucket->secrets, bucket->s3->url)) ||
        (rc = probe_for(job, jup_role_is_copy(role) ? role : tier->role)) ||
        (rc = jup_fetcher_use(job->connection->fetcher, &tier->super)) ||
        (rc = keep_key(attachment)))
        return rc;
    publish_connection(attachment);
    if (jup_role_is_copy(role))
        job->state.role = role;
    return jup_job_save(job, false);
}

static bool copy_text(char *to, size_t size, const char *text)
{
    return (size_t)snprintf(to, size, "%s", text) < size;
}

static int attach(struct attachment *attachment)
{
    struct jup_job *job = &attachment->job;
    const struct jup_cloud_options *options = &job->options;
    struct jup_tier_state *state = &job->state;
    enum jup_cloud_role role =
        options->flags & JUP_CLOUD_RESTORE ? JUP_CLOUD_RESTORING : JUP_CLOUD_WRITER;
    int rc = jup_cloud_connection_open(job->tier, options->url, options->endpoint,
                                       &attachment->connection);

    if (rc || (rc = jup_cloud_key_unpack(attachment->key_file, "the key file", &attachment->key)))
        return rc;
    job->connection = attachment->connection;
    job->bucket = &attachment->connection->bucket;
    if (!copy_text(state->url, sizeof state->url, job->bucket->s3->url) ||
        !copy_text(state->endpoint, sizeof state->endpoint, job->bucket->s3->endpoint))
        return jup_fail(JUP_ETOOBIG, "the URL or the endpoint is too long");
    role = options->flags & JUP_CLOUD_FOLLOW ? JUP_CLOUD_FOLLOWER : role;
    rc = (state->role ? attach_again : attach_anew)(attachment, role);
    if (!rc && jup_role_is_copy(role))
        rc = jup_job_sync(job, JUP_PACE_THOROUGH);
    return rc;
}

int jup_tier_attach(struct jup_tier *tier, const struct jup_cloud_options *options,
                    const struct jup_buffer *key, struct jup_cloud_tally *tally)
{
    struct attachment attachment = {.key_file = key};
    struct jup_failure failure = {0};
    int rc = jup_job_begin(&attachment.job, tier, options, tally);

    if (rc)
        return rc;
    jup_failure_keep(&failure, attach(&attachment));
    jup_job_end(&attachment.job);
    jup_cloud_connection_close(attachment.connection);
    explicit_bzero(&attachment.key, sizeof attachment.key);
    jup_failure_keep(&failure, jup_sync_thread_start(tier));
    return jup_failure_raise(&failure);
}
