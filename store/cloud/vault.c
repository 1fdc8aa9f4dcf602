#include "store/cloud/vault.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "store/base/system.h"

static const char roots_magic[] = "JUPITERr";

int jup_vault_open(struct jup_vault *vault, jup_s3_open_fn *connect, const char *url,
                   const char *endpoint)
{
    *vault = (struct jup_vault){0};
    int rc = connect(url, endpoint, &vault->s3);

    vault->s3 = rc ? NULL : vault->s3;
    return rc ? rc : jup_pool_open_wide(&vault->pool);
}

void jup_vault_close(struct jup_vault *vault)
{
    jup_pool_close(vault->pool);
    if (vault->s3)
        vault->s3->close(vault->s3);
    explicit_bzero(vault, sizeof *vault);
}

int jup_vault_unlock(struct jup_vault *vault, const struct jup_identity *identity,
                     const struct jup_secret *key)
{
    vault->identity = *identity;
    vault->has_key = key != NULL;
    return key ? jup_secrets_derive(key, identity, &vault->secrets) : 0;
}

void jup_vault_count(const struct jup_vault *vault, int sign, struct jup_cloud_tally *tally)
{
    tally->requests += (uint64_t)sign * vault->s3->requests;
    tally->sent_bytes += (uint64_t)sign * vault->s3->sent_bytes;
    tally->received_bytes += (uint64_t)sign * vault->s3->received_bytes;
}

struct jup_object_key jup_key_of_super(uint64_t generation)
{
    struct jup_object_key key;

    snprintf(key.text, sizeof key.text, JUP_SUPERS "%020" PRIu64, generation);
    return key;
}

struct jup_object_key jup_key_of_label(const char *folder, struct jup_label label)
{
    struct jup_object_key key;

    snprintf(key.text, sizeof key.text, "%.60s%016" PRIx64 "%016" PRIx64, folder, label.generation,
             label.chance);
    return key;
}

int jup_label_draw(uint64_t generation, struct jup_label *label)
{
    label->generation = generation;
    return jup_random_fill(&label->chance, sizeof label->chance);
}

bool jup_parse_super_key(const char *key, uint64_t *generation)
{
    *generation = strtoull(key + strnlen(key, strlen(JUP_SUPERS)), NULL, 10);
    return *generation <= INT64_MAX && strcmp(key, jup_key_of_super(*generation).text) == 0;
}

bool jup_parse_label(const char *text, struct jup_label *label)
{
    char digits[JUP_LABEL_DIGITS + 1] = {0};

    if (strspn(text, "0123456789abcdef") != JUP_LABEL_DIGITS)
        return false;
    memcpy(digits, text, JUP_LABEL_DIGITS);
    label->chance = strtoull(digits + JUP_LABEL_DIGITS / 2, NULL, 16);
    digits[JUP_LABEL_DIGITS / 2] = '\0';
    label->generation = strtoull(digits, NULL, 16);
    return true;
}

static int note_latest(void *latest, const char *key, uint64_t size)
{
    uint64_t generation;

    (void)size;
    if (jup_parse_super_key(key, &generation))
        *(uint64_t *)latest = JUP_MAX(*(uint64_t *)latest, generation);
    return 0;
}

static int has_super(struct jup_vault *vault, uint64_t generation, bool *has)
{
    struct jup_buffer start = {0};
    int rc = vault->s3->get(vault->s3, jup_key_of_super(generation).text,
                            (struct jup_s3_range){.size = 1}, &start);

    jup_buffer_free(&start);
    *has = rc == 0 || rc == JUP_ECORRUPT;
    return *has || rc == JUP_EABSENT ? 0 : rc;
}

/* A listing may lag, so it only tells where to start asking. */
int jup_vault_latest(struct jup_vault *vault, uint64_t known, uint64_t *generation)
{
    enum {
        UNLISTED_MAX = 64
    };
    bool has = true;

    *generation = 0;
    int rc = vault->s3->list(vault->s3, JUP_SUPERS, note_latest, generation);

    if (!rc && *generation < known && !(rc = has_super(vault, known, &has)) && has)
        *generation = known;
    has = true;
    for (size_t i = 0; !rc && has && i < UNLISTED_MAX; i++)
        if (!(rc = has_super(vault, *generation + 1, &has)))
            *generation += has;
    if (!rc && *generation < known)
        return jup_fail(JUP_ECORRUPT,
                        "%s has been rolled back: its last superblock is number %" PRIu64
                        ", older than number %" PRIu64 ", which this store has seen",
                        vault->s3->url, *generation, known);
    return rc;
}

int jup_vault_get_super(struct jup_vault *vault, uint64_t generation, struct jup_super *super)
{
    struct jup_object_key key = jup_key_of_super(generation);
    char what[JUP_MESSAGE_SIZE / 2];
    int rc = vault->s3->get(vault->s3, key.text,
                            (struct jup_s3_range){.limit = JUP_SUPER_BYTES_MAX}, &super->bytes);

    snprintf(what, sizeof what, "%.400s/%s", vault->s3->url, key.text);
    if (rc == JUP_EABSENT)
        return jup_fail(JUP_ECORRUPT, "%s: the superblock is missing", what);
    if (rc || (rc = jup_super_unpack(super, what)))
        return rc;
    if (super->generation != generation)
        return jup_fail(JUP_ECORRUPT, "%s: the superblock has been swapped for another", what);
    if (vault->has_key && !jup_identity_equal(&super->vault, &vault->identity))
        return jup_fail(JUP_ECORRUPT, "%s: the superblock is that of another prefix", what);
    return vault->has_key ? jup_super_verify(super, &vault->secrets, what) : 0;
}

int jup_vault_get_newer(struct jup_vault *vault, uint64_t known, struct jup_super *super)
{
    uint64_t generation;
    int rc = jup_vault_latest(vault, known, &generation);

    if (!rc && generation == 0)
        return jup_fail(JUP_EABSENT, "%s holds no Jupiter store", vault->s3->url);
    return rc || generation == known ? rc : jup_vault_get_super(vault, generation, super);
}

int jup_vault_fail(const struct jup_vault *vault, const struct jup_segment *segment,
                   const char *how)
{
    return jup_fail(JUP_ECORRUPT, "%s/%s %s", vault->s3->url,
                    jup_key_of_label(JUP_SEGMENTS, segment->label).text, how);
}

int jup_vault_get_range(struct jup_vault *vault, const struct jup_segment *segment, uint32_t start,
                        uint32_t end, struct jup_buffer *out)
{
    int rc = start == end
                 ? jup_buffer_reset(out, 0)
                 : vault->s3->get(vault->s3, jup_key_of_label(JUP_SEGMENTS, segment->label).text,
                                  (struct jup_s3_range){.offset = start, .size = end - start}, out);

    return rc == JUP_EABSENT || rc == JUP_ECORRUPT
               ? jup_vault_fail(vault, segment, rc == JUP_EABSENT ? "is missing" : "is cut short")
               : rc;
}

int jup_vault_get_table(struct jup_vault *vault, const struct jup_segment *segment,
                        struct jup_manifest *manifest, struct jup_contents *contents)
{
    struct jup_sealer sealer = {.secrets = &vault->secrets};
    struct jup_score hash;
    int rc = jup_vault_get_range(vault, segment, segment->table_offset,
                                 segment->table_offset + segment->table_size, &manifest->table);

    if (rc)
        return rc;
    jup_score_compute(manifest->table.data, manifest->table.size, &hash);
    rc = jup_score_equal(&hash, &segment->table_hash)
             ? jup_manifest_parse(manifest, segment->table_offset)
             : JUP_ECORRUPT;
    if (!rc && contents)
        rc = jup_contents_open(contents, manifest, &sealer);
    jup_sealer_free(&sealer);
    return rc == JUP_ECORRUPT ? jup_vault_fail(vault, segment, "is damaged, or has been altered")
                              : rc;
}

int jup_vault_put_segment(struct jup_vault *vault, const struct jup_packer *packer,
                          uint64_t generation, struct jup_segment *segment)
{
    int rc = jup_label_draw(generation, &segment->label);

    if (rc)
        return rc;
    return vault->s3->create(vault->s3, jup_key_of_label(JUP_SEGMENTS, segment->label).text,
                             packer->bytes.data, packer->bytes.size);
}

struct table_fetch {
    struct jup_task task;
    struct jup_vault *vault;
    const struct jup_segment *segment;
    bool unseals;
    struct jup_manifest manifest;
    struct jup_contents contents;
};

static int fetch_table(struct jup_task *task)
{
    struct table_fetch *fetch = JUP_CONTAINER(task, struct table_fetch, task);

    return jup_vault_get_table(fetch->vault, fetch->segment, &fetch->manifest,
                               fetch->unseals ? &fetch->contents : NULL);
}

static int show_table(struct table_fetch *fetch, const struct jup_table_walk *walk)
{
    int rc = jup_pool_wait(fetch->vault->pool, &fetch->task);

    if (rc == JUP_ECORRUPT && walk->lost) {
        fetch->manifest.items.count = fetch->contents.objects.count = 0;
        ++*walk->lost;
        rc = 0;
    }
    return rc ? rc : walk->each(walk->context, fetch->segment, &fetch->manifest, &fetch->contents);
}

int jup_vault_walk(struct jup_vault *vault, const struct jup_segment *segments, size_t count,
                   const struct jup_table_walk *walk)
{
    struct table_fetch fetches[JUP_WORKERS_MAX] = {0};
    int rc = 0;

    for (size_t begun = 0, shown = 0; !rc && shown < count;) {
        if (begun == count || begun - shown == JUP_WORKERS_MAX) {
            rc = show_table(&fetches[shown++ % JUP_WORKERS_MAX], walk);
            continue;
        }
        struct table_fetch *fetch = &fetches[begun % JUP_WORKERS_MAX];

        fetch->vault = vault;
        fetch->segment = &segments[begun++];
        fetch->unseals = walk->unseals;
        jup_pool_submit(vault->pool, &fetch->task, fetch_table);
    }
    for (size_t i = 0; i < JUP_WORKERS_MAX; i++) {
        jup_pool_cancel(vault->pool, &fetches[i].task);
        jup_manifest_free(&fetches[i].manifest);
        jup_contents_free(&fetches[i].contents);
    }
    return rc;
}

int jup_vault_put_roots(struct jup_vault *vault, const jup_ids *ids, uint64_t generation,
                        struct jup_root_list *list)
{
    struct jup_buffer bytes = {0};
    int rc = jup_buffer_reset(&bytes, JUP_PREAMBLE_SIZE + ids->count * JUP_ID_SIZE);

    if (!rc && !(rc = jup_label_draw(generation, &list->label))) {
        jup_preamble_pack(bytes.data, roots_magic, &vault->identity);
        for (size_t i = 0; i < ids->count; i++)
            jup_save(bytes.data + JUP_PREAMBLE_SIZE + i * JUP_ID_SIZE, JUP_ID_SIZE, ids->items[i]);
        jup_score_compute(bytes.data, bytes.size, &list->hash);
        rc = vault->s3->create(vault->s3, jup_key_of_label(JUP_ROOTS, list->label).text, bytes.data,
                               bytes.size);
    }
    jup_buffer_free(&bytes);
    return rc;
}

int jup_vault_get_roots(struct jup_vault *vault, const struct jup_root_list *list, jup_ids *ids)
{
    struct jup_object_key key = jup_key_of_label(JUP_ROOTS, list->label);
    struct jup_buffer bytes = {0};
    struct jup_score hash;

    if (!list->label.generation)
        return 0;
    int rc =
        vault->s3->get(vault->s3, key.text, (struct jup_s3_range){.limit = 4 * JUP_GIB}, &bytes);

    jup_score_compute(bytes.data, rc ? 0 : bytes.size, &hash);
    if (rc == JUP_EABSENT || (!rc && !jup_score_equal(&hash, &list->hash)))
        rc = jup_fail(JUP_ECORRUPT, "%s/%s is missing, or has been altered", vault->s3->url,
                      key.text);
    for (size_t at = JUP_PREAMBLE_SIZE; !rc && at + JUP_ID_SIZE <= bytes.size; at += JUP_ID_SIZE)
        rc = jup_array_push(ids, jup_load(bytes.data + at, JUP_ID_SIZE));
    jup_buffer_free(&bytes);
    return rc;
}
