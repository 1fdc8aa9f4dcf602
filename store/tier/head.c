/* Writing superblocks as the only writer, and deleting what they no longer name. */
#include <string.h>

#include "store/base/system.h"
#include "store/cloud/probe.h"
#include "store/tier/errand.h"

static int fail_ousted(const struct jup_errand *errand)
{
    return jup_fail(JUP_ECONFLICT,
                    "another store has written to %s, so this one uploads no more; what it has "
                    "taken since is only here. See jupiter-cloud(7)",
                    errand->accord.url);
}

/* The draft is a superblock from the bucket, and not the last that was saved. */
static int take_news(struct jup_errand *errand)
{
    struct jup_accord *accord = &errand->accord;
    bool is_ours = false;

    for (size_t i = 0; i < JUP_TOKENS && accord->tokens[i]; i++)
        is_ours |= errand->draft.token == accord->tokens[i] &&
                   errand->draft.generation > errand->tier->super.generation;
    memset(accord->tokens, 0, sizeof accord->tokens);
    accord->role = is_ours ? accord->role : JUP_CLOUD_OUSTED;
    errand->must_tidy = true;

    /* The other store may clean away what this one has evicted. */
    if (!is_ours)
        jup_local_note_loss(errand->local, JUP_LOSS_POSSIBLE);
    int rc = jup_errand_save(errand, true);

    return rc || is_ours ? rc : fail_ousted(errand);
}

int jup_head_check(struct jup_errand *errand)
{
    struct jup_tier *tier = errand->tier;
    uint64_t known = tier->super.generation;

    if (errand->accord.role == JUP_CLOUD_OUSTED)
        return fail_ousted(errand);
    int rc = jup_vault_get_newer(errand->vault, known, &errand->draft, &tier->last_junk);
    bool is_news = !rc && errand->draft.generation != known;

    if (!rc && !is_news)
        rc = jup_vault_get_fork(errand->vault, &tier->super, &errand->draft, &is_news);
    if (!rc && is_news)
        rc = take_news(errand);
    if (!rc)
        tier->is_heir = false;
    return rc;
}

int jup_head_prepare(struct jup_errand *errand)
{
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
    if (draft->generation > INT64_MAX)
        return jup_fail(JUP_ECONFLICT, "%s/%s is junk, and no number comes after it; delete it",
                        vault->s3->url, jup_key_of_super(INT64_MAX).text);
    int rc = jup_super_pack(draft, &vault->secrets);

    if (!rc && !(rc = vault->s3->create(vault->s3, jup_key_of_super(draft->generation).text,
                                        draft->bytes.data, draft->bytes.size)))
        rc = jup_vault_latest(vault, draft->generation, &latest);
    if (rc ? rc != JUP_ECONFLICT : latest == draft->generation)
        return rc;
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

/* A restore may have had no right to write, or have been long ago, at another server. */
static int probe_before_takeover(const struct jup_errand *errand)
{
    const struct jup_local *local = errand->local;

    return jup_identity_equal(&errand->tier->super.writer, &local->home.identity)
               ? 0
               : jup_cloud_probe(errand->vault->s3, &local->ground.notifier);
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
        if (errand->tier->last_junk > old.generation)
            pass_junk(errand);
        remove_replaced(errand, &old);
    }
    jup_super_free(&old);
    return rc;
}

struct tidying {
    struct jup_errand *errand;
    JUP_ARRAY(struct jup_label) named; /* sorted */
    JUP_ARRAY(struct jup_object_key) strays;
};

/* One of a later generation may be from a store that has just been restored from our superblock. */
static int note_stray(void *context, const char *key, uint64_t size)
{
    struct tidying *tidying = context;
    uint64_t latest = tidying->errand->tier->super.generation, generation;
    const char *folder = strncmp(key, JUP_ROOTS, strlen(JUP_ROOTS)) == 0 ? JUP_ROOTS : JUP_SEGMENTS;
    struct jup_label label;

    (void)size;
    if (jup_parse_super_key(key, &generation))
        return generation + JUP_SUPERS_KEPT <= latest
                   ? jup_array_push(&tidying->strays, jup_key_of_super(generation))
                   : 0;
    return jup_parse_label(key + strnlen(key, strlen(folder)), &label) &&
                   strcmp(key, jup_key_of_label(folder, label).text) == 0 &&
                   label.generation <= latest &&
                   !bsearch(&label, tidying->named.items, tidying->named.count, sizeof label,
                            jup_label_compare)
               ? jup_array_push(&tidying->strays, jup_key_of_label(folder, label))
               : 0;
}

/* The listing has only said where to look. The object itself must say that it is ours. */
static int remove_stray(struct jup_errand *errand, struct jup_object_key key)
{
    enum {
        IDENTITY_AT = 12 /* in a preamble */
    };
    struct jup_vault *vault = errand->vault;
    struct jup_buffer start = {0};
    int rc = vault->s3->get(vault->s3, key.text, (struct jup_s3_range){.size = JUP_PREAMBLE_SIZE},
                            &start);

    if (!rc && memcmp(start.data + IDENTITY_AT, &vault->identity, sizeof vault->identity) == 0)
        jup_head_remove(errand, key);
    jup_buffer_free(&start);
    return rc && rc != JUP_EABSENT && rc != JUP_ECORRUPT ? rc : jup_errand_tell(errand);
}

static int remove_strays(struct jup_errand *errand)
{
    static const char *const folders[] = {JUP_SEGMENTS, JUP_ROOTS, JUP_SUPERS};
    const struct jup_super *super = &errand->tier->super;
    struct jup_s3 *s3 = errand->vault->s3;
    struct tidying tidying = {.errand = errand};
    int rc = jup_array_push(&tidying.named, super->roots.label);

    for (size_t i = 0; !rc && i < super->segments.count; i++)
        rc = jup_array_push(&tidying.named, super->segments.items[i].label);
    jup_array_sort(&tidying.named, jup_label_compare);
    for (size_t i = 0; !rc && i < JUP_COUNT(folders); i++)
        rc = s3->list(s3, folders[i], note_stray, &tidying);
    for (size_t i = 0; !rc && !errand->left_objects && i < tidying.strays.count; i++)
        rc = remove_stray(errand, tidying.strays.items[i]);
    free(tidying.named.items);
    free(tidying.strays.items);
    return rc;
}

/* Until it has written a superblock, what this store takes for strays may be another's uploads. */
int jup_head_tidy(struct jup_errand *errand, bool insists)
{
    errand->must_tidy |= errand->tier->last_junk > errand->tier->super.generation;
    bool tidies = errand->must_tidy && (errand->has_committed || insists);
    int rc = tidies && !errand->has_committed ? jup_head_commit(errand) : 0;

    if (!rc && tidies && !(rc = remove_strays(errand)))
        errand->must_tidy = false;
    errand->accord.untidy = errand->must_tidy || errand->left_objects || rc;
    return rc;
}
