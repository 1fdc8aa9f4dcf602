/*
 * Finding out whether the bucket is still this store's to write to: rule 3. A rival is another
 * store that has written a superblock there. latest.h defines junk and forks.
 */
#include <string.h>

#include "store/cloud/tier/job.h"

#define JUNK_MAX (UINT64_C(1) << 62) /* so that numbers are left after it */

static int fail_ousted(const struct jup_errand *errand)
{
    return jup_fail(JUP_ECONFLICT,
                    "another store has written to %s, so this one uploads no more; what it has "
                    "taken since is only here. See jupiter-cloud(7)",
                    errand->accord.url);
}

static bool is_ours(const struct jup_errand *errand, const struct jup_super *super)
{
    for (size_t i = 0; i < JUP_TOKENS && errand->accord.tokens[i]; i++)
        if (super->token == errand->accord.tokens[i])
            return super->generation > errand->tier->super.generation;
    return false;
}

/* The draft is a superblock from the bucket, and not the last that was saved. */
static int take_news(struct jup_errand *errand)
{
    struct jup_accord *accord = &errand->accord;
    bool is_rivals = !is_ours(errand, &errand->draft);

    memset(accord->tokens, 0, sizeof accord->tokens);
    accord->role = is_rivals ? JUP_CLOUD_OUSTED : accord->role;
    errand->must_tidy = true;

    /* The other store may clean away what this one has evicted. */
    if (is_rivals)
        jup_local_note_loss(errand->local, JUP_LOSS_POSSIBLE);
    int rc = jup_errand_save(errand, true);

    return rc || !is_rivals ? rc : fail_ousted(errand);
}

/*
 * A conditional write stops only a rival that wants the same number. So if the draft has skipped
 * some for junk, and a rival has taken one of them, the draft is withdrawn from the bucket.
 */
int jup_head_check_skipped(struct jup_errand *errand)
{
    struct jup_vault *vault = errand->vault;
    uint64_t known = errand->tier->super.generation;
    struct jup_super below = {.generation = errand->draft.generation};
    bool is_rivals = false;
    int rc = 0;

    while (!rc && !is_rivals && below.generation > known + 1) {
        rc = jup_vault_peek_below(vault, below.generation, &below);
        is_rivals = !rc && below.generation > known && !is_ours(errand, &below);
    }
    jup_super_free(&below);
    if (!is_rivals)
        return rc == JUP_EABSENT ? 0 : rc;
    rc = vault->s3->remove(vault->s3, jup_key_of_super(errand->draft.generation).text);
    return rc ? rc : JUP_ERRAND_AGAIN;
}

struct uploads {
    uint64_t after, until; /* the generations that are looked for */
    uint64_t found;
};

static int note_upload(void *context, const char *key, uint64_t size)
{
    struct uploads *uploads = context;
    struct jup_label label;

    (void)size;
    if (jup_parse_label(key + strlen(JUP_SEGMENTS), &label) && label.generation > uploads->after &&
        label.generation <= uploads->until)
        uploads->found = label.generation;
    return 0;
}

/* If somebody else has uploaded segments for that number, the junk was their superblock. */
static int check_junk(struct jup_errand *errand, uint64_t last_junk)
{
    struct jup_s3 *s3 = errand->vault->s3;
    struct uploads uploads = {errand->tier->super.generation, last_junk, 0};

    if (last_junk > JUNK_MAX)
        return jup_fail(JUP_ECORRUPT, "%s/%s is no superblock; delete it", s3->url,
                        jup_key_of_super(last_junk).text);
    int rc = errand->accord.untidy ? 0 : s3->list(s3, JUP_SEGMENTS, note_upload, &uploads);

    return rc || !uploads.found
               ? rc
               : jup_fail(JUP_ECORRUPT,
                          "%s/%s is damaged, and may be another store's; if no other is meant to "
                          "write there, delete that object",
                          s3->url, jup_key_of_super(last_junk).text);
}

int jup_head_check(struct jup_errand *errand)
{
    struct jup_tier *tier = errand->tier;
    uint64_t known = tier->super.generation, last_junk = 0;
    enum jup_counterpart counterpart = JUP_COUNTERPART_SAME;

    if (errand->accord.role == JUP_CLOUD_OUSTED)
        return fail_ousted(errand);
    int rc = jup_vault_get_newer(errand->vault, known, &errand->draft, &last_junk);

    if (!rc && errand->draft.generation == known)
        rc = jup_vault_compare_known(errand->vault, &tier->super, &errand->draft, &counterpart);
    if (!rc && is_ours(errand, &errand->draft))
        rc = jup_head_check_skipped(errand);
    if (!rc && (errand->draft.generation != known || counterpart == JUP_COUNTERPART_FORK))
        rc = take_news(errand);
    if (!rc && last_junk)
        rc = check_junk(errand, last_junk);
    tier->last_junk =
        rc ? 0 : JUP_MAX(last_junk, counterpart == JUP_COUNTERPART_DAMAGED ? known : 0);
    if (!rc)
        tier->is_heir = false;
    return rc;
}

int jup_head_check_overrule(struct jup_errand *errand, const struct jup_failure *fault)
{
    const struct jup_super *own = &errand->tier->super;
    struct jup_super last = {0};
    uint64_t latest = 0;
    int rc = jup_vault_latest(errand->vault, 0, &latest);

    if (!rc)
        rc = jup_vault_peek_below(errand->vault, UINT64_MAX, &last);
    if (!rc && (!jup_identity_equal(&last.vault, &own->vault) ||
                !jup_identity_equal(&last.writer, &own->writer)))
        rc = jup_fail(JUP_EINVAL,
                      "%s lacks this store's last superblock, and has another store's; if no other "
                      "needs that prefix, delete all under its " JUP_SUPERS " and check again",
                      errand->accord.url);
    jup_super_free(&last);
    if (rc && rc != JUP_EABSENT)
        return rc;
    return latest > own->generation ? jup_failure_raise(fault) : 0;
}
