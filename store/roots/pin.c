#include "store/roots/pin.h"

#include <jupiter/gc.h>

#include "store/blocks/write.h"
#include "store/roots/completion.h"
#include "store/shard/update.h"
#include "store/volume/append.h"
#include "store/volume/catalog.h"
#include "store/volume/maintenance.h"
#include "store/volume/sync.h"

int jup_pin_find(struct jup_shard *catalog, struct jup_matches *matches,
                 const struct jup_score *score, bool *pinned)
{
    int rc = jup_shard_find_newest(catalog, JUP_KEYSPACE_PINS, score, matches);

    *pinned = matches->records.count && matches->records.items->type != JUP_RECORD_UNPIN;

    /* A record that the disk failed to read may be the newest. */
    return rc || matches->damage.code == JUP_ECORRUPT ? rc : jup_failure_raise(&matches->damage);
}

int jup_pin_redundancy(struct jup_shard *catalog, struct jup_matches *matches,
                       const struct jup_score *score, struct jup_redundancy *redundancy)
{
    bool pinned;
    int rc = jup_pin_find(catalog, matches, score, &pinned);

    *redundancy = pinned ? matches->records.items->redundancy : (struct jup_redundancy){0};
    return rc;
}

int jup_pin_add(struct jup_roots *roots, struct jup_shard *catalog, struct jup_matches *matches,
                struct jup_record *record, uint64_t origin)
{
    uint8_t body[JUP_PAYLOAD_BODY_SIZE(JUP_ORIGIN_SIZE)];
    struct jup_redundancy before = {0};
    int rc = record->type == JUP_RECORD_UNPIN && roots->members->peer_count
                 ? jup_pin_redundancy(catalog, matches, &record->key, &before)
                 : 0;

    record->raw_size = JUP_ORIGIN_SIZE;
    jup_save(body, JUP_ORIGIN_SIZE, origin);

    /* Without the pin, any version with this score falls back to the store's default redundancy. */
    if (!rc && !(rc = jup_volume_append_meta(roots->volume, catalog, record, body)) &&
        jup_redundancy_is_set(before))
        jup_members_request_repair(roots->members, false);
    return rc;
}

static int require_pins(struct jup_shard *catalog, struct jup_matches *matches,
                        const struct jup_score *scores, size_t count)
{
    int rc = 0;

    for (size_t i = 0; !rc && i < count; i++) {
        bool pinned;

        if (!(rc = jup_pin_find(catalog, matches, &scores[i], &pinned)) && !pinned)
            rc = jup_fail(JUP_EABSENT, "%s is not pinned", JUP_HEX(&scores[i]));
    }
    return rc;
}

/* One batch of pins or unpins. write_lock is held throughout. */
struct pinner {
    struct jup_roots *roots;
    struct jup_shard *catalog;
    struct jup_scratch *scratch;
};

/* Call end_pinning() even if this fails. */
static int begin_pinning(struct pinner *pinner, struct jup_roots *roots)
{
    *pinner = (struct pinner){.roots = roots};
    int rc = jup_scratch_borrow_to_write(&roots->blocks->scratch_pool, &pinner->scratch);

    jup_mutex_lock(&roots->volume->write_lock);
    return rc ? rc : jup_volume_catalog(roots->volume, &pinner->catalog);
}

static int end_pinning(struct pinner *pinner, int rc)
{
    jup_mutex_unlock(&pinner->roots->volume->write_lock);
    jup_scratch_return(&pinner->roots->blocks->scratch_pool, pinner->scratch);
    return rc ? rc : jup_volume_sync(pinner->roots->volume);
}

/* Gives the score's pin. Its serial is 0 if there is none. */
static int find_pin(struct pinner *pinner, const struct jup_score *score, struct jup_record *pin)
{
    bool pinned;
    int rc = jup_pin_find(pinner->catalog, &pinner->scratch->matches, score, &pinned);

    *pin = !rc && pinned ? pinner->scratch->matches.records.items[0] : (struct jup_record){0};
    return rc;
}

/*
 * Appends a record that replaces the pin. Its time must be later than the pin's, even if the pin is
 * in a block's header.
 */
static int supersede(struct pinner *pinner, const struct jup_record *pin, struct jup_record record)
{
    struct jup_roots *roots = pinner->roots;

    roots->volume->updated_ns = JUP_MAX(roots->volume->updated_ns, pin->time_ns);
    int rc = jup_volume_update_time(roots->volume, &record.time_ns);

    return rc ? rc
              : jup_pin_add(roots, pinner->catalog, &pinner->scratch->matches, &record,
                            roots->members->origin);
}

/* In release 1, a node could be its own pin. Nothing then looked at its tree. */
static uint8_t kind_of(const struct jup_record *pin)
{
    bool is_partial = pin->type == JUP_RECORD_BLOCK ? jup_record_may_be_node(pin)
                                                    : pin->flags & JUP_RECORD_PARTIAL;

    return (pin->flags & JUP_RECORD_DIRECT) | (is_partial ? JUP_RECORD_PARTIAL : 0);
}

uint8_t jup_pin_join(const struct jup_record *pin, uint8_t flags)
{
    uint8_t before = kind_of(pin);

    return (flags | (before & JUP_RECORD_DIRECT)) & (before | ~JUP_RECORD_PARTIAL);
}

/*
 * With peers, even an unchanged pin is written again: a peer may have forgotten the score, and the
 * newer update wins.
 */
static int set_pin(struct pinner *pinner, struct jup_record record)
{
    bool sets_copies = jup_redundancy_is_set(record.redundancy);
    struct jup_record pin;
    int rc = find_pin(pinner, &record.key, &pin);

    if (pin.serial)
        record.flags = jup_pin_join(&pin, record.flags);
    if (rc || (pin.serial && record.flags == kind_of(&pin) && !sets_copies &&
               !pinner->roots->members->peer_count))
        return rc;
    if (!sets_copies)
        record.redundancy = pin.redundancy;
    record.flags |= jup_roots_record_flags(pinner->roots, pinner->scratch, &record.key);
    return supersede(pinner, &pin, record);
}

/*
 * Release 1's `put --name` sets the name and then pins the score, with no way to say that the pin
 * is only for the version. So a pin of the score that the setter has just named is not direct.
 */
static bool is_direct(const struct jup_pin_request *request, const struct jup_score *score)
{
    if (request->kind == JUP_PIN_BLOCK || !jup_score_equal(&request->setter->named, score))
        return request->kind != JUP_PIN_VERSION;
    request->setter->named = (struct jup_score){0};
    return false;
}

static int set_pins(struct jup_roots *roots, const struct jup_pin_request *request,
                    const struct jup_score *scores, const uint8_t *flags, size_t count)
{
    struct pinner pinner;
    int rc = begin_pinning(&pinner, roots);

    for (size_t i = 0; !rc && i < count; i++)
        rc = set_pin(&pinner, (struct jup_record){
                                  .type = JUP_RECORD_PIN,
                                  .key = scores[i],
                                  .flags = flags[i] |
                                           (is_direct(request, &scores[i]) ? JUP_RECORD_DIRECT : 0),
                                  .redundancy = request->redundancy,
                              });
    return end_pinning(&pinner, rc);
}

int jup_roots_pin(struct jup_roots *roots, const struct jup_pin_request *request,
                  const struct jup_score *scores, size_t count)
{
    bool is_whole = request->kind != JUP_PIN_BLOCK;
    uint8_t *flags = calloc(count, sizeof *flags);
    struct jup_holder holder = {0};
    uint64_t trust_id = 0;
    bool locked = jup_roots_lock(roots, false);
    int rc = flags ? jup_volume_check_writable(roots->volume) : jup_fail_memory();

    if (!rc && is_whole)
        rc = jup_trust_id(&roots->home->trust, &trust_id);
    for (size_t i = 0; !rc && i < count; i++)
        if (!(rc = jup_roots_require_block(roots, &holder, &scores[i])))
            rc = is_whole ? jup_roots_require_tree(roots, &holder, trust_id, &scores[i], NULL)
                          : jup_reach_probe(roots, &scores[i], NULL, &flags[i]);
    if (!rc && !(rc = jup_volume_sync(roots->volume)))
        rc = set_pins(roots, request, scores, flags, count);
    jup_roots_unlock(roots, locked);
    for (size_t i = 0; !rc && is_whole && i < count; i++)
        jup_roots_fetch_share(roots, &holder, &scores[i]);
    jup_holds_let_go(&roots->blocks->holds, &holder, 0);
    free(flags);
    return rc;
}

/*
 * If dropped is NULL, every score must be pinned, and every pin is forgotten. Otherwise the direct
 * pins stay, and dropped[] says which pins went.
 */
static int unpin(struct jup_roots *roots, const struct jup_score *scores, size_t count, bool is_dry,
                 bool *dropped)
{
    struct jup_record record = {.type = JUP_RECORD_UNPIN,
                                .flags = dropped ? JUP_RECORD_SPARING : 0},
                      pin;
    struct pinner pinner;
    int rc = jup_volume_check_writable(roots->volume);

    if (rc)
        return rc;
    jup_volume_drop_ballast(roots->volume);
    bool locked = jup_roots_lock(roots, true);

    if (!(rc = begin_pinning(&pinner, roots)) && !dropped)
        rc = require_pins(pinner.catalog, &pinner.scratch->matches, scores, count);
    for (size_t i = 0; !rc && i < count && !(rc = find_pin(&pinner, &scores[i], &pin)); i++) {
        bool goes = pin.serial && !(dropped && pin.flags & JUP_RECORD_DIRECT);

        record.key = scores[i];
        if (goes && !is_dry)
            rc = supersede(&pinner, &pin, record);
        if (dropped)
            dropped[i] = goes;
    }
    rc = end_pinning(&pinner, rc);
    jup_roots_unlock(roots, locked);
    return rc;
}

int jup_roots_unpin(struct jup_roots *roots, const struct jup_score *scores, size_t count)
{
    return unpin(roots, scores, count, false, NULL);
}

int jup_roots_unpin_versions(struct jup_roots *roots, const struct jup_score *scores, size_t count,
                             unsigned flags, bool *dropped)
{
    return unpin(roots, scores, count, flags & JUP_UNPIN_DRY_RUN, dropped);
}

struct listing {
    struct jup_shard *catalog;
    struct jup_matches matches;
    jup_pin_fn *each;
    void *context;
};

static int list_pin(void *context, const struct jup_record *record)
{
    struct listing *listing = context;
    bool pinned;

    if (record->serial > jup_log_durable_serial(listing->catalog->log))
        return 0;
    int rc = jup_pin_find(listing->catalog, &listing->matches, &record->key, &pinned);

    return rc || !pinned || listing->matches.records.items->address != record->address
               ? rc
               : listing->each(listing->context, &record->key);
}

int jup_roots_list_pins(struct jup_roots *roots, jup_pin_fn *each, void *context)
{
    struct listing listing = {.each = each, .context = context};
    int rc = jup_volume_catalog(roots->volume, &listing.catalog);

    if (!rc)
        rc = jup_shard_each(listing.catalog, JUP_KEYSPACE_PINS, list_pin, &listing);
    jup_matches_free(&listing.matches);
    return rc;
}

static int pin_all(struct jup_roots *roots, const struct jup_write *writes, size_t count)
{
    struct jup_score *scores = calloc(count, sizeof *scores);

    if (!scores)
        return jup_fail_memory();
    for (size_t i = 0; i < count; i++)
        scores[i] = writes[i].score;
    int rc = jup_roots_pin(roots, &(struct jup_pin_request){.kind = JUP_PIN_BLOCK}, scores, count);

    free(scores);
    return rc;
}

int jup_roots_write_pinned(struct jup_roots *roots, const struct jup_holder *writer,
                           struct jup_write *writes, size_t count, unsigned flags)
{
    struct jup_holder until_pinned = {.rereads = writer->rereads};
    bool needs_pins;
    int rc = jup_blocks_write(roots->blocks, &until_pinned, writes, count, flags, &needs_pins);

    if (!rc)
        rc = needs_pins ? pin_all(roots, writes, count) : jup_volume_sync(roots->volume);
    jup_holds_let_go(&roots->blocks->holds, &until_pinned, 0);
    return rc;
}
