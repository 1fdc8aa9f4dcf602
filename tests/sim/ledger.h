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
    SERIALS_MAX = 1024,
};

/* A block, or a directory of earlier items. */
struct item {
    struct jup_ref ref;
    uint64_t data_seed;
    size_t children[CHILDREN_MAX], child_count;
    bool written; /* in full, by the process that is running */
    bool held;    /* by that process, against a collection */
    bool pin_asked, unpin_asked;
    bool listed;    /* among the pins, when they were last asked for */
    bool unsettled; /* it may have two copies that come and go, each with its own serial */

    /* What has been acknowledged: */
    bool durable, pinned;
    bool gone; /* collected, and not offered since */
    uint64_t serial;
};

struct version {
    uint64_t serial; /* 0 until acknowledged */
    struct jup_score score;
    bool removed;
    bool forget_asked, forgotten;
};

struct history {
    struct version versions[VERSIONS_MAX];
    uint64_t latest;
    bool is_set; /* when it was last looked up */
};

struct ledger {
    struct item items[ITEMS_MAX];
    size_t count;
    struct history names[NAMES];
    uint64_t last_serial;

    /* Every serial that has been reported, and the item or version that it was for. */
    struct {
        uint64_t serial;
        size_t owner;
    } serials[SERIALS_MAX];
    size_t serial_count;
};

/* These give an old item once the ledger is full. A new tree has no score until it is stored. */
struct item *ledger_new_block(struct ledger *ledger);
struct item *ledger_new_tree(struct ledger *ledger);

void item_bytes(const struct item *item, uint8_t bytes[ITEM_SIZE_MAX]);
struct item *ledger_find(struct ledger *ledger, const struct jup_score *score);
struct jup_name ledger_name(size_t number);

void ledger_new_process(struct ledger *ledger);
void ledger_let_go(struct ledger *ledger);

/* Sets the flag of each item that a hold or a root reaches: a sure one, or any that may stand. */
void ledger_reach(struct ledger *ledger, bool surely, bool reached[ITEMS_MAX]);

/* Gives up the claim to all that a collection may free. */
void ledger_expose(struct ledger *ledger);

/* Each takes in an answer of the store, and requires that it agrees with all earlier ones. */
void ledger_note_sync(struct ledger *ledger);
void ledger_note_root(struct ledger *ledger, struct item *item);
void ledger_note_info(struct ledger *ledger, struct item *item, const struct jup_block_info *info);
void ledger_note_version(struct ledger *ledger, const struct jup_name *name);

#endif
