/* All that a store has been given, and all that it has said. What it has said once must stay true.
 */
#ifndef TEST_SIM_LEDGER_H
#define TEST_SIM_LEDGER_H

#include <jupiter/dir.h>
#include <jupiter/name.h>

enum {
    ITEMS_MAX = 96,
    ITEM_SIZE_MAX = 1200,
    CHILDREN_MAX = 3,
    NAMES = 4,
    VERSIONS_MAX = 256,
};

/* A block, or a directory of earlier items. */
struct item {
    struct jup_ref ref;
    uint64_t data_seed;
    size_t children[CHILDREN_MAX], child_count;
    bool written; /* in full, by the process that is running */
    bool pin_asked;

    /* What has been acknowledged: */
    bool durable, pinned;
    uint64_t serial;
};

struct version {
    uint64_t serial; /* 0 until acknowledged */
    struct jup_score score;
    bool removed;
};

struct history {
    struct version versions[VERSIONS_MAX];
    uint64_t latest;
};

struct ledger {
    struct item items[ITEMS_MAX];
    size_t count;
    struct history names[NAMES];
    uint64_t last_serial;
};

/* These give an old item once the ledger is full. A new tree has no score until it is stored. */
struct item *ledger_new_block(struct ledger *ledger);
struct item *ledger_new_tree(struct ledger *ledger);

void item_bytes(const struct item *item, uint8_t bytes[ITEM_SIZE_MAX]);
struct item *ledger_find(struct ledger *ledger, const struct jup_score *score);
struct jup_name ledger_name(size_t number);

void ledger_new_process(struct ledger *ledger);

/* Each takes in an answer of the store, and requires that it agrees with all earlier ones. */
void ledger_note_sync(struct ledger *ledger);
void ledger_note_root(struct ledger *ledger, struct item *item);
void ledger_note_info(struct ledger *ledger, struct item *item, const struct jup_block_info *info);
void ledger_note_version(struct ledger *ledger, const struct jup_name *name);

#endif
