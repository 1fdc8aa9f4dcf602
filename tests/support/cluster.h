/* Local stores that are each other's peers. The test stands in for the replicator, a step at a
 * time. */
#ifndef TEST_SUPPORT_CLUSTER_H
#define TEST_SUPPORT_CLUSTER_H

#include "store/peers/journal.h"
#include "support/store.h"

#define NODES_MAX 5

/* What a node has read of a peer's journal, and has not yet merged. */
struct segment_builder {
    bool is_on_its_way;
    int64_t asked_ms;
    struct jup_journal_batch batch;
    struct jup_buffer changes;
};

struct node {
    struct jup_store *store;
    struct jup_remote remote;
    struct jup_score id;
    char directory[16], backup[16];
    unsigned side;   /* of a partition: nodes reach each other if it is the same */
    bool is_starved; /* it gets journals, but no blocks */
    struct segment_builder parcels[NODES_MAX];
};

extern struct node nodes[NODES_MAX], *nodes_end;

/* copies is the setting's value. Close the cluster before the test ends. */
void cluster_open(size_t count, const char *copies);
void cluster_close(void);

/* Ends any partition, and pulls and balances until nothing changes. */
void cluster_heal(void);

/* A collection counts only the pulls that begin in a later millisecond. This waits for one. */
void cluster_tick(void);

void node_move(struct node *node, unsigned side);
void node_reopen(struct node *node);
void node_back_up(struct node *node);
void node_restore(struct node *node);
void node_wipe(struct node *node);

/* The two halves of a pull. Each does nothing out of turn, or across a partition. */
void node_ask(struct node *node, struct node *peer);
void node_merge(struct node *node, struct node *peer);

/* Pulls until the peer has no more, and knows that. */
void node_pull(struct node *node, struct node *peer);
void node_balance(struct node *node);

/* At each pause it calls meddle, unless that is NULL. Until it marks, it then pulls both ways. */
int node_collect(struct node *node, unsigned flags, void (*meddle)(void),
                 struct jup_gc_tally *tally);

bool node_keeps(struct node *node, const struct jup_score *score);

#endif
