/*
 * scrub/ reads the store back, to find damage before a restore does. It checks records, and leaves
 * it to tree/check.c to say which files a damaged record hurts.
 *
 * Terms:
 * - A finding is one thing that a scrub reports. A fault is a finding that has cost data.
 * - A quick scrub reads tables, but no bodies.
 * - A scheduled scrub is the daemon's. It keeps to one core, and can be stopped and resumed.
 *
 * Invariants:
 * 1. Every fault that has no waiver is reported to home/ as a loss, unless it is in only one of the
 *    catalog and its mirror.
 * 2. Only a full scrub that finds no fault, and beside which no read met damage, ends the state of
 *    being damaged.
 * 3. A scrub deletes no data. It writes waivers only when it is told to accept losses.
 */
#ifndef JUP_SCRUB_SCRUB_H
#define JUP_SCRUB_SCRUB_H

#include <jupiter/check.h>

#include "store/blocks/blocks.h"

struct jup_findings;

/* A further part of each scrub, after the shards. With deep, it reads all the data it covers. */
struct jup_scrub_pass {
    int (*run)(struct jup_scrub_pass *pass, struct jup_findings *findings, bool deep);
    struct jup_scrub_pass *next;
};

struct jup_scrub {
    struct jup_home *home;
    struct jup_members *members;
    struct jup_volume *volume;
    struct jup_blocks *blocks;
    struct jup_scrub_pass *passes;
};

/* Prepares for scrubs. passes may be NULL. There is nothing to free. */
void jup_scrub_init(struct jup_scrub *scrub, struct jup_blocks *blocks,
                    struct jup_scrub_pass *passes);

/* Scrubs as jup_store_scrub() describes, and records the outcome in the file `health`. */
int jup_scrub_run(struct jup_scrub *scrub, const struct jup_check_options *options,
                  struct jup_check_tally *tally);

/* Runs a scheduled scrub, from where the last one was stopped. */
int jup_scrub_run_scheduled(struct jup_scrub *scrub, const struct jup_check_options *options,
                            struct jup_check_tally *tally);

/* When the next scheduled scrub is due, on the wall clock. The first call starts the count. */
int64_t jup_scrub_due_ns(struct jup_scrub *scrub);

#endif
