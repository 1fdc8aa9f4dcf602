/* Writing superblocks as the only writer, and deleting what they no longer name. */
#include <string.h>

#include "store/base/system.h"
#include "store/cloud/bucket/probe.h"
#include "store/cloud/tier/job.h"

/* A restore may have had no right to write, or have been long ago, at another server. */
static int probe_before_takeover(struct jup_errand *errand)
{
    int rc = errand->has_probed || jup_errand_wrote_last(errand)
                 ? 0
                 : jup_cloud_probe(errand->vault->s3, false, &errand->local->ground.notifier);

    errand->has_probed = rc == 0;
    return rc;
}

int jup_head_prepare(struct jup_errand *errand)
{
    int rc = probe_before_takeover(errand);

    if (rc)
        return rc;
    errand->accord.untidy = true;
    return errand->tier->accord.untidy ? 0 : jup_errand_save(errand, false);
}

/* One for each attempt: a copy of the store that knows it has the log that the attempt tells of. */
static int draw_token(struct jup_errand *errand)
{
    uint64_t *tokens = errand->accord.tokens;
    int rc = jup_random_fill(&errand->draft.token, sizeof *tokens);

    memmove(tokens + 1, tokens, (JUP_TOKENS - 1) * sizeof *tokens);
    tokens[0] = errand->draft.token |= 1;
    errand->accord.untidy = true;
    return rc ? rc : jup_errand_save(errand, false);
}

void jup_head_remove(struct jup_errand *errand, struct jup_object_key key)
{
    struct jup_failure earlier = {0};

    jup_failure_keep(&earlier, JUP_EIO);
    if (!errand->left_objects && errand->vault->s3->remove(errand->vault->s3, key.text)) {
        errand->left_objects = true;
        jup_notify(&errand->local->ground.notifier, "%s", jup_error_message());
    }
    (void)jup_failure_raise(&earlier);
}

static bool names_segment(const jup_segments *segments, const struct jup_segment *segment)
{
    size_t place = jup_segments_seek(segments, segment->last_serial);

    return place < segments->count && jup_label_equal(segments->items[place].label, segment->label);
}

static void remove_replaced(struct jup_errand *errand, const struct jup_super *old)
{
    const struct jup_super *super = &errand->tier->super;

    for (size_t i = 0; i < old->segments.count; i++)
        if (!names_segment(&super->segments, &old->segments.items[i]))
            jup_head_remove(errand, jup_key_of_label(JUP_SEGMENTS, old->segments.items[i].label));
    if (old->roots.label.generation && !jup_label_equal(old->roots.label, super->roots.label))
        jup_head_remove(errand, jup_key_of_label(JUP_ROOTS, old->roots.label));
    if (super->generation > JUP_SUPERS_KEPT)
        jup_head_remove(errand, jup_key_of_super(super->generation - JUP_SUPERS_KEPT));
}

/* Old superblocks are deleted, so a number that was free may yet be long past. */
static int write_draft(struct jup_errand *errand)
{
    struct jup_vault *vault = errand->vault;
    struct jup_super *draft = &errand->draft;
    uint64_t latest = 0;

    draft->generation = jup_errand_generation(errand);
    draft->writer = errand->local->home.identity;
    int rc = jup_super_pack(draft, &vault->secrets);

    if (!rc && !(rc = vault->s3->create(vault->s3, jup_key_of_super(draft->generation).text,
                                        draft->bytes.data, draft->bytes.size)))
        rc = jup_vault_latest(vault, draft->generation, &latest);
    if (rc ? rc != JUP_ECONFLICT : latest == draft->generation)
        return rc ? rc : jup_head_check_skipped(errand);
    draft->generation = errand->tier->super.generation;
    rc = jup_head_check(errand);
    return rc ? rc : JUP_ERRAND_AGAIN;
}

/* The gap in the numbers leaves older superblocks for a listing to find. */
static void pass_junk(struct jup_errand *errand)
{
    jup_notify(&errand->local->ground.notifier, "%s/%s is no superblock, and has been passed over",
               errand->accord.url, jup_key_of_super(errand->tier->last_junk).text);
    errand->must_tidy = true;
}

int jup_head_commit(struct jup_errand *errand)
{
    struct jup_super old;
    int rc = jup_super_copy(&errand->tier->super, &old);

    if (!rc && !(rc = probe_before_takeover(errand)) && !(rc = draw_token(errand)) &&
        !(rc = write_draft(errand))) {
        memset(errand->accord.tokens, 0, sizeof errand->accord.tokens);
        rc = jup_errand_save(errand, true);
    }
    if (!rc) {
        errand->has_committed = true;
        if (errand->tier->last_junk >= old.generation)
            pass_junk(errand);
        remove_replaced(errand, &old);
    }
    jup_super_free(&old);
    return rc;
}
