/* A store on a simulated machine, and the ledger that it is held to. */
#ifndef TEST_SIM_WORLD_H
#define TEST_SIM_WORLD_H

#include "sim/ledger.h"
#include "sim/machine.h"

#define STORE_PATH "/home/share/store"

struct world {
    struct machine machine;
    struct ledger ledger;
    struct jup_store *store; /* NULL while closed */
    bool created;            /* the store has been open, so it need never be created again */

    /* After nothing but power cuts, not even a repair that costs no data may be called for. */
    bool only_cuts;
    bool collects, grows; /* its workload includes these */
    bool capped;          /* so it may run out of shards */
    bool damaged;         /* on purpose, so the store is right to complain */

    struct call {
        const char *name;
        uint64_t failures, read_failures;
    } call; /* the one under way, and the machine's counts when it began */
};

struct world *world_make(uint64_t seed);
void world_free(struct world *world);

/* Another world, with the same ledger and a copy of the filesystem as a power cut might leave it.
 */
struct world *world_fork(const struct world *world);

/* False also if a failing call has left a shard unavailable, and the store is then closed again. */
bool world_open(struct world *world);
void world_close(struct world *world);

/* End the process. After a crash the cache lives on. */
void world_crash(struct world *world);
void world_cut(struct world *world);

/* What excuses the failure of a call, besides a failed read. */
enum call_kind {
    CALL_READS,   /* nothing */
    CALL_CHANGES, /* any failure, or an earlier failed sync */
    CALL_COMMITS, /* the same, and after a failed sync it must fail */
};

/* The second requires an excuse and the right code for a failure, and is true for success. */
void call_begin(struct world *world, const char *name);
bool call_end(struct world *world, enum call_kind kind, int rc);
#define CALL(world, kind, call) (call_begin((world), #call), call_end((world), (kind), (call)))

/* True if the disk has done all that it was asked: in this call, and in every sync before it. */
bool call_was_untroubled(const struct world *world);

#endif
