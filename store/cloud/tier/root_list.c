#include "store/cloud/tier/root_list.h"

#include "store/cloud/tier/commit.h"
#include "store/roots/name.h"
#include "store/roots/update.h"
#include "store/shard/table_scan.h"
#include "store/volume/catalog.h"

struct root_lister {
    struct jup_job *job;
    struct jup_shard *catalog;
    struct jup_matches matches;
    struct jup_coder coder;
    struct jup_cipher cipher;
    jup_ids ids;
};

static int list_block(struct root_lister *root_lister, const struct jup_score *score)
{
    uint64_t id;

    if (jup_score_is_zero(score))
        return 0;
    int rc = jup_id_of_block(&root_lister->cipher, score, &id);

    return rc ? rc : jup_array_push(&root_lister->ids, id);
}

static int list_update(struct root_lister *root_lister, const struct jup_record *record)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name name = {.score = record->key};
    uint64_t id;
    bool in_force, is_needed;
    int rc = jup_update_is_needed(root_lister->catalog, &root_lister->matches, record,
                                  root_lister->job->draft.serial, &in_force, &is_needed);

    if (rc || !is_needed || (rc = jup_id_of_update(&root_lister->cipher, record->serial, &id)) ||
        (rc = jup_array_push(&root_lister->ids, id)) || !in_force ||
        jup_type_is_tombstone(record->type))
        return rc;
    if (record->type == JUP_RECORD_NAME)
        rc = jup_name_read(root_lister->catalog, &root_lister->coder, record, payload, &name);
    if (!rc && !(rc = list_block(root_lister, &name.score)))
        rc = list_block(root_lister, &name.attachment);
    return rc;
}

static int list_extent(void *context, struct jup_extent *extent,
                       const struct jup_inspection *inspection)
{
    struct root_lister *root_lister = context;
    int rc = 0;

    (void)extent;
    for (size_t i = 0; !rc && i < inspection->records.count; i++) {
        const struct jup_record *record = &inspection->records.items[i];

        if (record->serial <= root_lister->job->draft.serial && jup_record_is_update(record))
            rc = list_update(root_lister, record);
    }
    return rc ? rc : jup_job_progress(root_lister->job);
}

static int compare_ids(const void *a, const void *b)
{
    return JUP_COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

int jup_job_list_roots(struct jup_job *job)
{
    struct root_lister root_lister = {.job = job, .cipher.secrets = &job->bucket->secrets};
    struct jup_root_list list = {.serial = job->draft.serial};
    int rc = jup_volume_catalog(job->tier->volume, &root_lister.catalog);

    if (!rc && !(rc = jup_shard_scan_tables(root_lister.catalog, list_extent, &root_lister)) &&
        !(rc = jup_job_prepare_upload(job))) {
        jup_array_sort(&root_lister.ids, compare_ids);
        rc = jup_bucket_put_roots(job->bucket, &root_lister.ids, jup_job_generation(job), &list);
    }
    if (!rc)
        job->draft.roots = list;
    jup_matches_free(&root_lister.matches);
    jup_coder_free(&root_lister.coder);
    jup_cipher_free(&root_lister.cipher);
    free(root_lister.ids.items);
    return rc;
}
