/*
 * Reading this store's journal for a peer: the catalog's updates in order of serial, less those
 * that are no longer in force. So nothing that has been forgotten is ever sent.
 */
#ifndef JUP_PEERS_JOURNAL_H
#define JUP_PEERS_JOURNAL_H

#include "store/peers/peers.h"

struct jup_journal_batch {
    struct jup_position position; /* in: where to start. out: where to go on */
    uint64_t taken_serial;        /* out: a peer at that start lacked nothing up to this serial */
    uint64_t latest_serial;       /* out: the serial that the position will have at the end */
    bool at_end;                  /* out */
};

/*
 * Adds about 128 KiB of durable changes to out. From a position that this store did not give out,
 * it starts at the beginning.
 */
int jup_journal_read(struct jup_peers *peers, struct jup_journal_batch *batch,
                     struct jup_buffer *out);

/* The catalog's last durable serial. It takes no lock. */
uint64_t jup_journal_latest(struct jup_peers *peers);

/* Waits for a durable serial past this one. False if the time ran out. */
bool jup_journal_await(struct jup_peers *peers, uint64_t serial, int64_t deadline_ms);

/* Syncs the catalog, and gives a position at its end that belongs to no incarnation. */
int jup_journal_end(struct jup_peers *peers, struct jup_position *position);

/* Whether the catalog still has the record at a position from jup_journal_end(). */
bool jup_journal_has(struct jup_peers *peers, const struct jup_position *position);

#endif
