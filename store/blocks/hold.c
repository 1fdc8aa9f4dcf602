#include "store/blocks/hold.h"

#include <jupiter/gc.h>

static int take(struct jup_holds *holds, struct jup_holder *holder, const struct jup_record *record)
{
    if (!holder->enlisted)
        LIST_INSERT_HEAD(&holds->holders, holder, link);
    holder->enlisted = true;
    int rc = jup_serials_add(&holder->recent, record->serial);

    if (rc || !holds->collecting || jup_serials_has(&holds->kept, record->serial))
        return rc;
    if (jup_record_may_be_node(record))
        rc = jup_array_push(&holds->unwalked, record->key);
    return rc ? rc : jup_serials_add(&holds->kept, record->serial);
}

int jup_holds_take(struct jup_holds *holds, struct jup_holder *holder, uint64_t sweeps,
                   jup_copies *copies)
{
    size_t left = 0;

    if (copies->count == 0 || (!holder && !holds->collecting && sweeps == holds->sweeps))
        return 0;
    jup_mutex_lock(&holds->lock);
    int rc = sweeps == holds->sweeps ? 0 : JUP_HOLDS_AGAIN;

    for (size_t i = 0; !rc && i < copies->count; i++) {
        if (jup_serials_has(&holds->doomed, copies->items[i].record.serial))
            continue;
        copies->items[left++] = copies->items[i];
        rc = holder ? take(holds, holder, &copies->items[i].record) : 0;
    }
    jup_mutex_unlock(&holds->lock);
    copies->count = left;
    return rc;
}

int jup_holds_take_new(struct jup_holds *holds, struct jup_holder *holder,
                       const struct jup_append *appends, size_t count)
{
    int rc = 0;

    jup_mutex_lock(&holds->lock);
    for (size_t i = 0; !rc && i < count; i++)
        rc = take(holds, holder, &appends[i].record);
    jup_mutex_unlock(&holds->lock);
    return rc;
}

void jup_holds_let_go(struct jup_holds *holds, struct jup_holder *holder, unsigned flags)
{
    jup_mutex_lock(&holds->lock);
    jup_serials_free(&holder->earlier);
    holder->earlier = holder->recent;
    holder->recent = (struct jup_serials){0};
    if (!(flags & JUP_LET_GO_EARLIER) && holder->enlisted) {
        jup_serials_free(&holder->earlier);
        LIST_REMOVE(holder, link);
        holder->enlisted = false;
    }
    jup_mutex_unlock(&holds->lock);
}

bool jup_holds_has_walked(struct jup_holds *holds, enum jup_walk_result result, uint64_t trust_id,
                          uint64_t serial)
{
    jup_mutex_lock(&holds->lock);
    bool found = holds->walks[result].trust_id == trust_id &&
                 jup_serials_has(&holds->walks[result].nodes, serial);
    jup_mutex_unlock(&holds->lock);
    return found;
}

int jup_holds_note_walk(struct jup_holds *holds, enum jup_walk_result result, uint64_t trust_id,
                        const struct jup_serials *nodes)
{
    jup_mutex_lock(&holds->lock);
    if (holds->walks[result].trust_id != trust_id)
        jup_serials_free(&holds->walks[result].nodes);
    holds->walks[result].trust_id = trust_id;
    int rc = jup_serials_add_all(&holds->walks[result].nodes, nodes);
    jup_mutex_unlock(&holds->lock);
    return rc;
}

static void forget_walks(struct jup_holds *holds)
{
    for (size_t result = 0; result < JUP_WALK_RESULTS; result++)
        jup_serials_free(&holds->walks[result].nodes);
}

void jup_holds_forget_walks(struct jup_holds *holds)
{
    jup_mutex_lock(&holds->lock);
    forget_walks(holds);
    jup_mutex_unlock(&holds->lock);
}

int jup_holds_begin(struct jup_holds *holds)
{
    const struct jup_holder *holder;
    int rc = 0;

    jup_mutex_lock(&holds->lock);
    holds->collecting = true;
    LIST_FOREACH (holder, &holds->holders, link)
        if ((rc = jup_serials_add_all(&holds->kept, &holder->recent)) ||
            (rc = jup_serials_add_all(&holds->kept, &holder->earlier)))
            break;
    jup_mutex_unlock(&holds->lock);
    return rc;
}

void jup_holds_end(struct jup_holds *holds)
{
    jup_mutex_lock(&holds->lock);
    holds->collecting = false;
    jup_serials_free(&holds->kept);
    jup_array_free(&holds->unwalked);
    jup_mutex_unlock(&holds->lock);
}

bool jup_holds_is_kept(struct jup_holds *holds, uint64_t serial)
{
    jup_mutex_lock(&holds->lock);
    bool found = jup_serials_has(&holds->kept, serial);
    jup_mutex_unlock(&holds->lock);
    return found;
}

static int doom(struct jup_holds *holds, jup_records *records)
{
    size_t doomed = 0;
    int rc = 0;

    forget_walks(holds);
    for (size_t i = 0; !rc && i < records->count; i++) {
        const struct jup_record record = records->items[i];

        if (record.type == JUP_RECORD_BLOCK && jup_serials_has(&holds->kept, record.serial))
            continue;
        records->items[doomed++] = record;

        /* Doom only blocks: a pin that was once a block's flag shares that block's serial. */
        if (record.type == JUP_RECORD_BLOCK)
            rc = jup_serials_add(&holds->doomed, record.serial);
    }
    records->count = doomed;
    return rc;
}

int jup_holds_doom(struct jup_holds *holds, jup_records *records, jup_scores *unwalked)
{
    jup_mutex_lock(&holds->lock);
    jup_scores taken = holds->unwalked;

    holds->unwalked = *unwalked;
    *unwalked = taken;
    int rc = taken.count ? 0 : doom(holds, records);
    jup_mutex_unlock(&holds->lock);
    return rc;
}

void jup_holds_lift_doom(struct jup_holds *holds)
{
    jup_mutex_lock(&holds->lock);
    jup_serials_free(&holds->doomed);
    holds->sweeps++;
    jup_mutex_unlock(&holds->lock);
}
