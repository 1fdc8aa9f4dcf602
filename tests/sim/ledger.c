#include "sim/ledger.h"

#include "sim/require.h"

static const char *const names[NAMES] = {"0", "1 is a name", "2/with/slashes", "3"};

/* Odd seeds give bytes that compress. */
void item_bytes(const struct item *item, uint8_t bytes[ITEM_SIZE_MAX])
{
    uint64_t resume = random_next();

    random_seed(item->data_seed);
    (item->data_seed % 2 ? random_text : random_fill)(bytes, item->ref.size);
    random_seed(resume);
}

struct item *ledger_new_block(struct ledger *ledger)
{
    uint8_t bytes[ITEM_SIZE_MAX];

    if (ledger->count == ITEMS_MAX)
        return &ledger->items[random_below(ITEMS_MAX)];
    struct item *item = &ledger->items[ledger->count++];

    item->data_seed = random_next();
    item->ref.size = 16 + random_below(one_in(6) ? ITEM_SIZE_MAX - 16 : 100);
    item_bytes(item, bytes);
    jup_score_compute(bytes, item->ref.size, &item->ref.score);
    return item;
}

struct item *ledger_new_tree(struct ledger *ledger)
{
    struct item tree = {.data_seed = random_next()};

    tree.child_count = 1 + random_below(CHILDREN_MAX);
    for (size_t i = 0; i < tree.child_count; i++)
        tree.children[i] = ledger->count && one_in(3)
                               ? random_below(ledger->count)
                               : (size_t)(ledger_new_block(ledger) - ledger->items);
    if (ledger->count == ITEMS_MAX)
        return &ledger->items[random_below(ITEMS_MAX)];
    ledger->items[ledger->count] = tree;
    return &ledger->items[ledger->count++];
}

struct item *ledger_find(struct ledger *ledger, const struct jup_score *score)
{
    for (size_t i = 0; i < ledger->count; i++)
        if (jup_score_equal(&ledger->items[i].ref.score, score))
            return &ledger->items[i];
    give_up("the store tells of %s, which it was never given", JUP_HEX(score));
}

struct jup_name ledger_name(size_t number)
{
    return (struct jup_name){.bytes = names[number], .size = strlen(names[number])};
}

void ledger_new_process(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->count; i++)
        ledger->items[i].written = false;
    ledger_let_go(ledger);
}

void ledger_let_go(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->count; i++)
        ledger->items[i].held = false;
}

void ledger_reach(struct ledger *ledger, bool surely, bool reached[ITEMS_MAX])
{
    for (size_t i = 0; i < ledger->count; i++) {
        const struct item *item = &ledger->items[i];

        reached[i] = item->held || (surely ? item->pinned : item->pin_asked);
    }
    for (size_t i = 0; i < NAMES; i++) {
        for (size_t number = 1; number <= ledger->names[i].latest; number++) {
            const struct version *version = &ledger->names[i].versions[number];

            if (version->serial && !version->removed &&
                !(surely ? version->forget_asked : version->forgotten))
                reached[ledger_find(ledger, &version->score) - ledger->items] = true;
        }
    }
    for (size_t i = ledger->count; i-- > 0;)
        for (size_t child = 0; reached[i] && child < ledger->items[i].child_count; child++)
            reached[ledger->items[i].children[child]] = true;
}

void ledger_expose(struct ledger *ledger)
{
    bool reached[ITEMS_MAX] = {0};

    ledger_reach(ledger, true, reached);
    for (size_t i = 0; i < ledger->count; i++) {
        struct item *item = &ledger->items[i];

        if (reached[i])
            continue;
        item->written = item->durable = false;
        item->unsettled = !item->gone;
        item->serial = 0;
    }
}

void ledger_note_sync(struct ledger *ledger)
{
    for (size_t i = 0; i < ledger->count; i++)
        ledger->items[i].durable |= ledger->items[i].written;
}

void ledger_note_root(struct ledger *ledger, struct item *item)
{
    item->durable = true;
    for (size_t i = 0; i < item->child_count; i++)
        ledger_note_root(ledger, &ledger->items[item->children[i]]);
}

static void note_serial(struct ledger *ledger, uint64_t *known, uint64_t serial)
{
    size_t owner = (size_t)((char *)known - (char *)ledger), i = 0;

    require(!*known || serial == *known, "serial %" PRIu64 " has become %" PRIu64, *known, serial);
    while (i < ledger->serial_count && ledger->serials[i].serial != serial)
        i++;
    require(serial && (i == ledger->serial_count || ledger->serials[i].owner == owner),
            "serial %" PRIu64 " is used again", serial);
    require(i < SERIALS_MAX, "the ledger is out of room for serials");
    ledger->serials[i].serial = *known = serial;
    ledger->serials[i].owner = owner;
    ledger->serial_count = JUP_MAX(ledger->serial_count, i + 1);
    ledger->last_serial = JUP_MAX(ledger->last_serial, serial);
}

void ledger_note_info(struct ledger *ledger, struct item *item, const struct jup_block_info *info)
{
    require(jup_score_equal(&info->score, &item->ref.score),
            "serial %" PRIu64 " stands for another block", item->serial);
    require(info->pinned || !item->pinned, "the pin of %s is lost", JUP_HEX(&info->score));
    require(!info->pinned || item->pin_asked, "%s is pinned unasked", JUP_HEX(&info->score));
    note_serial(ledger, &item->serial, info->serial);
    if (item->unsettled)
        item->serial = 0;
    item->durable = true;
}

void ledger_note_version(struct ledger *ledger, const struct jup_name *name)
{
    size_t number = (size_t)(*(const char *)name->bytes - '0');
    bool removed = name->flags & JUP_NAME_REMOVED;

    require(number < NAMES && name->version && name->version < VERSIONS_MAX,
            "a name or a version is out of range");
    struct history *history = &ledger->names[number];
    struct version *known = &history->versions[name->version];

    require(!known->forgotten, "version %" PRIu64 " of name %zu is back", name->version, number);
    require(!known->serial || (known->removed == removed &&
                               (removed || jup_score_equal(&known->score, &name->score))),
            "version %" PRIu64 " of name %zu has changed", name->version, number);
    note_serial(ledger, &known->serial, name->serial);
    known->removed = removed;
    known->score = name->score;
    history->latest = JUP_MAX(history->latest, name->version);
    if (!removed)
        ledger_note_root(ledger, ledger_find(ledger, &name->score));
}
