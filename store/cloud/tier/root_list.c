/* Telling cleaners which roots still stand, as they cannot read tombstones. */
#include "store/cloud/tier/job.h"
#include "store/roots/names.h"
#include "store/shard/table_scan.h"
#include "store/volume/catalog.h"

struct census {
    struct jup_errand *errand;
    struct jup_shard *catalog;
    struct jup_matches matches;
    struct jup_coder coder;
    struct jup_sealer sealer;
    jup_ids ids;
};

static int list_block(struct census *census, const struct jup_score *score)
{
    uint64_t id;

    if (jup_score_is_zero(score))
        return 0;
    int rc = jup_id_of_block(&census->sealer, score, &id);

    return rc ? rc : jup_array_push(&census->ids, id);
}

static int list_update(struct census *census, const struct jup_record *record)
{
    uint8_t payload[JUP_NAME_PAYLOAD_MAX];
    struct jup_name name = {.score = record->key};
    uint64_t id;
    bool counts, stays;
    int rc = jup_update_stays(census->catalog, &census->matches, record,
                              census->errand->draft.serial, &counts, &stays);

    if (rc || !stays || (rc = jup_id_of_update(&census->sealer, record->serial, &id)) ||
        (rc = jup_array_push(&census->ids, id)) || !counts || jup_type_is_tombstone(record->type))
        return rc;
    if (record->type == JUP_RECORD_NAME)
        rc = jup_name_read(census->catalog, &census->coder, record, payload, &name);
    if (!rc && !(rc = list_block(census, &name.score)))
        rc = list_block(census, &name.attachment);
    return rc;
}

static int list_extent(void *context, struct jup_extent *extent,
                       const struct jup_inspection *inspection)
{
    struct census *census = context;
    int rc = 0;

    (void)extent;
    for (size_t i = 0; !rc && i < inspection->records.count; i++) {
        const struct jup_record *record = &inspection->records.items[i];

        if (record->serial <= census->errand->draft.serial && jup_record_is_update(record))
            rc = list_update(census, record);
    }
    return rc ? rc : jup_errand_tell(census->errand);
}

static int compare_ids(const void *a, const void *b)
{
    return JUP_COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

int jup_errand_list_roots(struct jup_errand *errand)
{
    struct census census = {.errand = errand, .sealer.secrets = &errand->vault->secrets};
    struct jup_root_list list = {.serial = errand->draft.serial};
    int rc = jup_local_catalog(errand->local, &census.catalog);

    if (!rc && !(rc = jup_survey(census.catalog, list_extent, &census)) &&
        !(rc = jup_head_prepare(errand))) {
        jup_array_sort(&census.ids, compare_ids);
        rc = jup_vault_put_roots(errand->vault, &census.ids, jup_errand_generation(errand), &list);
    }
    if (!rc)
        errand->draft.roots = list;
    jup_matches_free(&census.matches);
    jup_coder_free(&census.coder);
    jup_sealer_free(&census.sealer);
    free(census.ids.items);
    return rc;
}
