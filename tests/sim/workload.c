#include "sim/workload.h"

#include <jupiter/check.h>
#include <sys/stat.h>

#include "sim/maintenance.h"
#include "sim/require.h"
#include "support/interleave.h"

enum {
    BATCH_MAX = 4
};

static void note_pin(struct world *world, struct item *item)
{
    item->pinned = true;
    item->unpin_asked = false;
    ledger_note_root(&world->ledger, item);
}

static bool store_blocks(struct world *world, struct item **items, size_t count, unsigned flags)
{
    uint8_t bytes[BATCH_MAX][ITEM_SIZE_MAX];
    struct jup_write writes[BATCH_MAX];
    bool pins = flags & JUP_WRITE_PIN;

    for (size_t i = 0; i < count; i++) {
        item_bytes(items[i], bytes[i]);
        writes[i] = (struct jup_write){.data = bytes[i], .size = items[i]->ref.size};
        items[i]->pin_asked |= pins;
        items[i]->gone = false;
    }
    if (!CALL(world, pins ? CALL_COMMITS : CALL_CHANGES,
              jup_store_write(world->store, writes, count, flags)))
        return false;
    for (size_t i = 0; i < count; i++) {
        require(jup_score_equal(&writes[i].score, &items[i]->ref.score), "a wrong score");
        items[i]->written = true;
        items[i]->held |= !pins;
        if (pins)
            note_pin(world, items[i]);
    }
    return true;
}

bool workload_store(struct world *world, struct item *item, unsigned flags)
{
    static const char *const names[CHILDREN_MAX] = {"a", "b", "c"};
    struct jup_entry entries[1 + CHILDREN_MAX] = {
        {.name = "", .mode = S_IFDIR | 0755, .mtime = (int64_t)(item->data_seed >> 1)}};
    struct jup_ref ref;

    if (!item->child_count)
        return store_blocks(world, &item, 1, flags);
    for (size_t i = 0; i < item->child_count; i++) {
        struct item *child = &world->ledger.items[item->children[i]];

        if (!child->written && !workload_store(world, child, 0))
            return false;
        entries[1 + i] = (struct jup_entry){
            .name = names[i], .mode = child->child_count ? S_IFDIR : S_IFREG, .ref = child->ref};
    }
    item->gone = false;
    if (!CALL(world, CALL_CHANGES,
              jup_dir_update(world->store, NULL, entries, 1 + item->child_count, &ref)))
        return false;
    item->ref = ref;
    return item->held = item->written = true;
}

bool workload_sync(struct world *world)
{
    bool synced = CALL(world, CALL_COMMITS, jup_store_sync(world->store));

    if (synced)
        ledger_note_sync(&world->ledger);
    return synced;
}

/* After a failed sync, what was not acknowledged may be gone at any time. */
static bool is_owed(const struct world *world, const struct item *item)
{
    return item->durable || (item->written && !world->machine.sync_errno);
}

void workload_read(struct world *world, const struct item *item)
{
    uint8_t bytes[ITEM_SIZE_MAX];
    struct jup_read read = {.score = item->ref.score, .buffer = bytes, .capacity = sizeof bytes};
    struct jup_score score;

    require(!item->gone || jup_store_read(world->store, &read, 1), "%s is back",
            JUP_HEX(&read.score));
    if (!is_owed(world, item) || !CALL(world, CALL_READS, jup_store_read(world->store, &read, 1)))
        return;
    jup_score_compute(bytes, read.size, &score);
    require(jup_score_equal(&score, &item->ref.score), "a read gives the wrong bytes");
}

void workload_resolve(struct world *world, struct item *item)
{
    struct jup_block_info info = {.serial = one_in(2) ? item->serial : 0};

    if (!info.serial)
        info.score = item->ref.score;
    if (is_owed(world, item) && CALL(world, item->serial ? CALL_READS : CALL_CHANGES,
                                     jup_store_resolve(world->store, &info, 1)))
        ledger_note_info(&world->ledger, item, &info);
}

bool workload_get_name(struct world *world, size_t number, uint64_t version)
{
    struct history *history = &world->ledger.names[number];
    struct jup_name name = ledger_name(number);

    name.version = version;
    call_begin(world, "jup_name_get");
    int rc = jup_name_get(world->store, &name, 1);

    uint64_t meant = version ? version : history->latest;

    if (!version)
        history->is_set = rc == 0;
    if (rc == JUP_EABSENT && !name.serial && (!meant || history->versions[meant].forget_asked))
        return true;
    if (!call_end(world, CALL_READS, rc == JUP_EABSENT && name.serial ? 0 : rc))
        return false;
    require(version ? name.version == version : name.version >= history->latest,
            "name %zu has gone back to version %" PRIu64, number, name.version);
    ledger_note_version(&world->ledger, &name);
    return true;
}

/* An update that failed may stand all the same, and shows once it is durable. */
bool workload_settle_name(struct world *world, size_t number)
{
    return (!world->machine.fault.struck || workload_sync(world)) &&
           workload_get_name(world, number, 0);
}

static int take_pin(void *context, const struct jup_score *score)
{
    struct world *world = context;
    struct item *item = ledger_find(&world->ledger, score);

    require(item->pin_asked, "%s is pinned unasked", JUP_HEX(score));
    item->listed = true;
    item->pinned = !item->unpin_asked;
    ledger_note_root(&world->ledger, item);
    return 0;
}

static int take_name(void *context, const struct jup_name *name)
{
    ledger_note_version(&((struct world *)context)->ledger, name);
    return 0;
}

static void list_pins(struct world *world)
{
    struct ledger *ledger = &world->ledger;

    for (size_t i = 0; i < ledger->count; i++)
        ledger->items[i].listed = false;
    if (!CALL(world, CALL_READS, jup_store_list_pins(world->store, take_pin, world)))
        return;
    for (const struct item *item = ledger->items; item < ledger->items + ledger->count; item++)
        require(item->listed || !item->pinned, "the pin of %s is not listed",
                JUP_HEX(&item->ref.score));
}

void workload_list_roots(struct world *world)
{
    struct jup_stats stats;

    list_pins(world);
    CALL(world, CALL_READS, jup_name_list(world->store, take_name, world));
    if (!CALL(world, CALL_READS, jup_store_stats(world->store, &stats)))
        return;
    require(stats.last_serial >= world->ledger.last_serial,
            "the last serial has gone back from %" PRIu64 " to %" PRIu64, world->ledger.last_serial,
            stats.last_serial);
    world->ledger.last_serial = stats.last_serial;
}

static int take_finding(void *context, const struct jup_finding *finding)
{
    const struct world *world = context;

    require(!call_was_untroubled(world) ||
                (finding->kind == JUP_FINDING_REMARK && !world->only_cuts),
            "a check finds: %s", finding->message);
    return 0;
}

void workload_check(struct world *world, bool trees)
{
    struct jup_check_options options = {.report = take_finding, .context = world};
    struct jup_check_tally tally;

    if (trees)
        CALL(world, CALL_READS, jup_store_check(world->store, &options, &tally));
    else
        CALL(world, CALL_READS, jup_store_scrub(world->store, &options, &tally));
    require(!call_was_untroubled(world) || tally.damaged + tally.lost + tally.hurt == 0,
            "a check counts faults");
}

/* An old item, or NULL. The newest are the likeliest not to be durable yet. */
static struct item *old_item(struct world *world)
{
    struct ledger *ledger = &world->ledger;
    size_t reach = one_in(2) ? ledger->count : JUP_MIN(ledger->count, 4);

    return reach ? &ledger->items[ledger->count - 1 - random_below(reach)] : NULL;
}

/* An item that has just been stored in full, or NULL. */
static struct item *stored_root(struct world *world)
{
    struct item *item = one_in(2) ? old_item(world) : NULL;

    if (!item)
        item = ledger_new_tree(&world->ledger);
    return item->written || workload_store(world, item, 0) ? item : NULL;
}

static void step_write(struct world *world)
{
    struct item *items[BATCH_MAX];
    size_t count = 0;

    for (size_t left = 1 + random_below(BATCH_MAX); left; left--) {
        struct item *item = one_in(4) ? old_item(world) : ledger_new_block(&world->ledger);

        if (item && !item->child_count)
            items[count++] = item;
    }
    if (count)
        store_blocks(world, items, count, one_in(3) ? JUP_WRITE_PIN : 0);
}

static void step_sync(struct world *world)
{
    workload_sync(world);
}

static void step_pin(struct world *world)
{
    struct item *item = stored_root(world);

    if (!item)
        return;
    item->pin_asked = true;
    if (CALL(world, CALL_COMMITS, jup_store_pin(world->store, &item->ref.score, 1))) {
        ledger_note_sync(&world->ledger);
        note_pin(world, item);
    }
}

static void step_name(struct world *world)
{
    size_t number = random_below(NAMES);
    const struct history *history = &world->ledger.names[number];
    struct item *item = stored_root(world);
    struct jup_name name = ledger_name(number);

    if (!item || !workload_settle_name(world, number))
        return;
    const struct version *current = &history->versions[history->latest];
    bool exists = history->is_set, loses = one_in(8);

    name.score = item->ref.score;
    name.flags = exists && one_in(4) ? JUP_NAME_REMOVED : 0;
    name.flags |= loses || one_in(2) ? JUP_NAME_COMPARE : 0;
    if (loses || exists)
        name.expected = loses ? random_score() : current->score;
    call_begin(world, "jup_name_set");
    int rc = jup_name_set(world->store, &name, 1);

    if ((loses && rc == JUP_ECONFLICT) || !call_end(world, CALL_COMMITS, rc))
        return;
    require(!loses, "a comparison that should lose has won");
    require(name.version == history->latest + 1, "name %zu skips or repeats a version", number);
    require(name.serial > world->ledger.last_serial, "a new version has an old serial");
    ledger_note_sync(&world->ledger);
    ledger_note_version(&world->ledger, &name);
}

static void step_look_up(struct world *world)
{
    struct item *item = old_item(world);

    if (item) {
        workload_read(world, item);
        workload_resolve(world, item);
    }
}

static void step_scrub(struct world *world)
{
    workload_check(world, false);
}

/* A reindex leaves the store in use, and may be stopped. */
static int meanwhile(void *context, const struct jup_check_tally *tally)
{
    struct world *world = context;
    struct call reindex = world->call;

    (void)tally;
    if (one_in(4))
        BESIDE_MAINTENANCE(step_write(world));
    world->call = reindex;
    return one_in(16) ? JUP_ECANCELED : 0;
}

static void step_reindex(struct world *world)
{
    struct jup_check_options options = {.progress = meanwhile, .context = world};
    struct jup_check_tally tally;

    call_begin(world, "jup_store_reindex");
    int rc = jup_store_reindex(world->store, &options, &tally);

    call_end(world, CALL_CHANGES, rc == JUP_ECANCELED ? 0 : rc);
}

static void step_delete_index(struct world *world)
{
    size_t which = 1 + random_below(3);

    world_close(world);
    if (world->machine.halt.struck)
        return;
    trace("  deleting the index");
    if (which & 1)
        filesystem_move(&world->machine.filesystem, STORE_PATH "/heap", NULL);
    if (which & 2)
        filesystem_move(&world->machine.filesystem, STORE_PATH "/buckets", NULL);
}

void workload_use(struct world *world)
{
    static void (*const steps[])(struct world *) = {step_write, step_pin, step_name, step_look_up};

    steps[random_below(JUP_COUNT(steps))](world);
}

void workload_step(struct world *world)
{
    static const struct {
        size_t percent;
        void (*take)(struct world *world);
    } steps[] = {
        {32, step_write},   {8, step_sync},         {10, step_pin},    {16, step_name},
        {14, step_look_up}, {4, step_scrub},        {4, step_reindex}, {4, workload_list_roots},
        {5, world_close},   {3, step_delete_index},
    };
    size_t draw = random_below(100), i = 0;

    while (draw >= steps[i].percent)
        draw -= steps[i++].percent;
    if (!world->store)
        world_open(world);
    else if (world->grows && one_in(12))
        maintenance_add_set(world);
    else if (world->collects && one_in(4))
        (one_in(3) ? maintenance_collect : maintenance_forget)(world);
    else
        steps[i].take(world);
}
