/* Giving a store its cloud tier: a new prefix, one to restore from, or its own in another place. */
#include <stdio.h>

#include "store/base/system.h"
#include "store/cloud/bucket/key_file.h"
#include "store/cloud/bucket/probe.h"
#include "store/cloud/tier/job.h"
#include "store/volume/iterator.h"

struct attachment {
    struct jup_errand errand;
    const struct jup_buffer *key_file;
    struct jup_secret key;
    struct jup_uplink *uplink; /* until it is the tier's */
};

/* A key that is there may be the only one to another prefix. */
static int keep_key(struct attachment *attachment)
{
    struct jup_local *local = attachment->errand.local;
    const struct jup_buffer *file = attachment->key_file;
    struct jup_buffer old = {0};
    char *path = jup_path_join(local->config.directory, JUP_CLOUD_KEY_NAME);
    int rc = path ? jup_disk_load(&local->disk, path, JUP_KEY_FILE_MAX, &old) : JUP_ENOMEM;
    bool differs = rc || jup_bytes_compare(old.data, old.size, file->data, file->size) != 0;

    if (!rc && differs && !local->tier.role)
        rc = jup_fail(JUP_ECONFLICT, "%s is another key; move it away first", path);
    else if ((!rc && differs) || rc == JUP_EABSENT)
        rc = jup_disk_replace(&local->disk, path, file->data, file->size);
    jup_buffer_burn(&old);
    free(path);
    return rc;
}

static void publish_uplink(struct attachment *attachment)
{
    struct jup_tier *tier = attachment->errand.tier;

    pthread_mutex_lock(&tier->uplink_lock);
    attachment->uplink->older = tier->uplink;
    tier->uplink = attachment->uplink;
    pthread_mutex_unlock(&tier->uplink_lock);
    attachment->uplink = NULL;
}

static int probe(const struct jup_errand *errand)
{
    return jup_cloud_probe(errand->vault->s3, true, &errand->local->ground.notifier);
}

/* To get data back must need no right to write. The store tries again before it first writes. */
static int probe_for_restore(const struct jup_errand *errand)
{
    int rc = jup_cloud_probe(errand->vault->s3, false, &errand->local->ground.notifier);

    if (rc == JUP_EDENIED || rc == JUP_EFULL) {
        jup_notify(&errand->local->ground.notifier, "the restored store cannot upload: %s",
                   jup_error_message());
        return 0;
    }
    return rc && rc != JUP_ECANCELED
               ? jup_fail(rc, "%s; with --follow, the store would only read", jup_error_message())
               : rc;
}

/* Before a store is given a role, the server must show that it can do what the role relies on. */
static int probe_for(const struct jup_errand *errand, enum jup_cloud_role role)
{
    if (role == JUP_CLOUD_RESTORING)
        return probe_for_restore(errand);
    return role == JUP_CLOUD_WRITER ? probe(errand) : 0;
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
    struct jup_vault *vault = attachment->errand.vault;
    struct jup_super *super = &attachment->errand.draft;

    vault->has_key = false;
    int rc = jup_vault_get_super(vault, generation, super);

    if (!rc && !(rc = jup_vault_unlock(vault, &super->vault, &attachment->key)))
        rc = jup_super_verify(super, &vault->secrets, vault->s3->url);
    return rc;
}

/* Gives the newest that is sound. */
static int read_older_super(struct attachment *attachment, uint64_t latest)
{
    jup_generations generations = {0};
    int rc = jup_vault_list_supers(attachment->errand.vault, 0, &generations);

    rc = rc ? rc : JUP_ECORRUPT;
    for (size_t i = generations.count; rc == JUP_ECORRUPT && i-- > 0;)
        if (generations.items[i] < latest)
            rc = read_super(attachment, generations.items[i]);
    free(generations.items);
    return rc;
}

/* An older one takes the number of the last, so that the store can go on from there. */
static int read_sound_super(struct attachment *attachment, uint64_t latest)
{
    struct jup_errand *errand = &attachment->errand;
    struct jup_failure failure = {0};
    int rc = jup_failure_keep(&failure, read_super(attachment, latest));

    if (rc != JUP_ECORRUPT)
        return rc;
    if (!(errand->options.flags & JUP_CLOUD_ACCEPT_LOSS))
        return jup_fail(rc, "%s; --accept-loss goes back to an older one", failure.message);
    rc = read_older_super(attachment, latest);
    errand->tally->lost++;
    errand->draft.generation = latest;
    if (rc)
        return rc == JUP_ECORRUPT ? jup_failure_raise(&failure) : rc;
    return jup_super_pack(&errand->draft, &errand->vault->secrets);
}

/* Counts the records of the last segment that the log has too, and has other records for. */
static int compare_ends(struct jup_errand *errand, size_t *same, size_t *other)
{
    const jup_segments *segments = &errand->draft.segments;
    struct jup_manifest manifest = {0};
    struct jup_contents contents = {0};
    struct jup_stream stream = {0};
    struct jup_copy copy;
    int rc = jup_vault_get_table(errand->vault, &segments->items[segments->count - 1], &manifest,
                                 &contents);

    if (!rc)
        rc = jup_stream_open(&stream, errand->local, contents.objects.items->record.serial - 1,
                             errand->draft.serial);
    while (!rc && !(rc = jup_stream_next(&stream, &copy)) && copy.shard) {
        const struct jup_object *object = jup_contents_seek(&contents, copy.record.serial);

        if (object && object->record.serial == copy.record.serial)
            ++*(object->record.time_ns == copy.record.time_ns &&
                        jup_score_equal(&object->record.key, &copy.record.key)
                    ? same
                    : other);
    }
    jup_stream_close(&stream);
    jup_manifest_free(&manifest);
    jup_contents_free(&contents);
    return rc;
}

/* For a store that has lost its file `cloud`, or was stopped before it could write that. */
static int reclaim(struct attachment *attachment, uint64_t latest)
{
    struct jup_errand *errand = &attachment->errand;
    const struct jup_super *super = &errand->draft;
    size_t same = 0, other = 0;
    int rc = read_super(attachment, latest);

    if (rc == JUP_ECORRUPT)
        return jup_fail(rc, "%s; to go on from the one before, delete that object",
                        jup_error_message());
    if (!rc && super->segments.count)
        rc = compare_ends(errand, &same, &other);
    else
        same = jup_identity_equal(&super->writer, &errand->local->home.identity);
    if (rc == JUP_EDENIED || (!rc && (other || !same)))
        return fail_taken(errand->vault->s3);
    if (rc || (rc = probe(errand)) || (rc = keep_key(attachment)) || !super->segments.count)
        return rc;

    /* It may be an old copy, a follower or ousted, so only a check can tell how the two differ. */
    jup_notify(&errand->local->ground.notifier,
               "the store has taken %s back; run 'jupiter check' to compare the two",
               errand->accord.url);
    jup_local_note_loss(errand->local, JUP_LOSS_DAMAGE);
    errand->accord.untidy = true;
    if (errand->local->last_serial < super->serial)
        errand->accord.serial_floor = jup_serial_past_loss(super->serial);
    return 0;
}

static int found(struct attachment *attachment)
{
    struct jup_errand *errand = &attachment->errand;
    struct jup_vault *vault = errand->vault;
    struct jup_super *super = &errand->draft;
    struct jup_stats stats;
    int rc = jup_local_stats(&errand->local->store, &stats);

    if (!rc && stats.evicted_bytes)
        return jup_fail(JUP_ECONFLICT,
                        "some of the store's data is only in the cloud, and not at %s",
                        vault->s3->url);
    super->generation = 1;
    super->writer = errand->local->home.identity;
    if (rc || (rc = probe(errand)) || (rc = jup_random_fill(&super->vault, sizeof super->vault)) ||
        (rc = jup_vault_unlock(vault, &super->vault, &attachment->key)) ||
        (rc = jup_super_pack(super, &vault->secrets)) || (rc = keep_key(attachment)))
        return rc;
    rc = vault->s3->create(vault->s3, jup_key_of_super(1).text, super->bytes.data,
                           super->bytes.size);

    /* What is there may be an earlier attempt of ours, which has landed late. */
    return rc == JUP_ECONFLICT ? reclaim(attachment, 1) : rc;
}

static int check_unused(const struct jup_local *local)
{
    return local->last_serial || local->roster->generation
               ? jup_fail(JUP_ECONFLICT, "%s is not a new store; restore into a new directory",
                          local->config.directory)
               : 0;
}

static int attach_anew(struct attachment *attachment, enum jup_cloud_role role)
{
    struct jup_errand *errand = &attachment->errand;
    struct jup_local *local = errand->local;
    struct jup_s3 *s3 = errand->vault->s3;
    bool is_copy = jup_role_is_copy(role);
    uint64_t latest = 0;
    bool is_made = false;
    int rc = is_copy ? check_unused(local) : s3->prepare(s3, &is_made);

    if (is_made)
        jup_notify(&local->ground.notifier, "made a new bucket for %s", s3->url);
    if (rc || (rc = jup_vault_latest(errand->vault, 0, &latest)))
        return rc;
    if (!is_copy)
        rc = latest ? reclaim(attachment, latest) : found(attachment);
    else if (!latest)
        rc = jup_fail(JUP_EABSENT, "%s holds no Jupiter store", s3->url);
    else if (!(rc = read_sound_super(attachment, latest)) && !(rc = probe_for(errand, role)))
        rc = keep_key(attachment);
    if (rc)
        return rc;
    publish_uplink(attachment);
    errand->accord.role = role;
    pthread_mutex_lock(&local->write_lock);
    if (!(rc = is_copy ? check_unused(local) : 0) && !(rc = jup_errand_save(errand, true)))
        local->last_serial = JUP_MAX(local->last_serial, errand->accord.serial_floor);
    pthread_mutex_unlock(&local->write_lock);
    return rc;
}

/* The place may be new, but it must have what the old one had. A follower may become the writer. */
static int attach_again(struct attachment *attachment, enum jup_cloud_role role)
{
    struct jup_errand *errand = &attachment->errand;
    const struct jup_tier *tier = errand->tier;
    struct jup_vault *vault = errand->vault;
    int rc =
        jup_role_is_copy(role) && !jup_role_is_copy(tier->role) ? check_unused(errand->local) : 0;

    /* A writer has its own last superblock, so junk can hide nothing from it. */
    if (!rc)
        rc = jup_vault_get_newer(vault, 0, &errand->draft,
                                 jup_role_is_copy(tier->role) ? NULL : &(uint64_t){0});
    if (rc && rc != JUP_EABSENT)
        return rc;
    if (errand->draft.generation < tier->super.generation ||
        !jup_identity_equal(&errand->draft.vault, &tier->super.vault))
        return jup_fail(JUP_ECONFLICT,
                        "the store has a cloud tier at %s already, and %s is no whole copy of that",
                        tier->accord.url, vault->s3->url);
    if ((rc = jup_vault_unlock(vault, &tier->super.vault, &attachment->key)) ||
        (rc = jup_super_verify(&errand->draft, &vault->secrets, vault->s3->url)) ||
        (rc = probe_for(errand, jup_role_is_copy(role) ? role : tier->role)) ||
        (rc = jup_fetcher_use(errand->uplink->fetcher, &tier->super)) ||
        (rc = keep_key(attachment)))
        return rc;
    publish_uplink(attachment);
    if (jup_role_is_copy(role))
        errand->accord.role = role;
    return jup_errand_save(errand, false);
}

static bool copy_text(char *to, size_t size, const char *text)
{
    return (size_t)snprintf(to, size, "%s", text) < size;
}

static int attach(struct attachment *attachment)
{
    struct jup_errand *errand = &attachment->errand;
    const struct jup_cloud_options *options = &errand->options;
    struct jup_accord *accord = &errand->accord;
    enum jup_cloud_role role =
        options->flags & JUP_CLOUD_RESTORE ? JUP_CLOUD_RESTORING : JUP_CLOUD_WRITER;
    int rc = jup_uplink_open(errand->local, options->url, options->endpoint, &attachment->uplink);

    if (rc || (rc = jup_cloud_key_unpack(attachment->key_file, "the key file", &attachment->key)))
        return rc;
    errand->uplink = attachment->uplink;
    errand->vault = &attachment->uplink->vault;
    if (!copy_text(accord->url, sizeof accord->url, errand->vault->s3->url) ||
        !copy_text(accord->endpoint, sizeof accord->endpoint, errand->vault->s3->endpoint))
        return jup_fail(JUP_ETOOBIG, "the URL or the endpoint is too long");
    role = options->flags & JUP_CLOUD_FOLLOW ? JUP_CLOUD_FOLLOWER : role;
    rc = (accord->role ? attach_again : attach_anew)(attachment, role);
    if (!rc && jup_role_is_copy(role))
        rc = jup_errand_sync(errand, JUP_PACE_THOROUGH);
    return rc;
}

int jup_local_attach_cloud(struct jup_store *store, const struct jup_cloud_options *options,
                           const struct jup_buffer *key, struct jup_cloud_tally *tally)
{
    struct attachment attachment = {.key_file = key};
    struct jup_failure failure = {0};
    int rc = jup_errand_begin(&attachment.errand, jup_local_of(store), options, tally);

    if (rc)
        return rc;
    jup_failure_keep(&failure, attach(&attachment));
    jup_errand_end(&attachment.errand);
    jup_uplink_close(attachment.uplink);
    explicit_bzero(&attachment.key, sizeof attachment.key);
    jup_failure_keep(&failure, jup_courier_start(jup_local_of(store)));
    return jup_failure_raise(&failure);
}
