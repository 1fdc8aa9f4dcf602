/*
 * Turning to peers for blocks that this store lacks, and answering their questions about its own.
 */
#ifndef JUP_PEERS_FETCH_H
#define JUP_PEERS_FETCH_H

#include "store/peers/peers.h"

/* The fallback for reads. It stores a fetched block again only if the block is damaged here. */
int jup_peers_fetch(struct jup_fallback *fallback, struct jup_read *reads, size_t count,
                    bool verifies, int code);

/* As jup_store_has(): a block that only a peer has counts too. Those that are here are held. */
int jup_peers_has(struct jup_peers *peers, struct jup_holder *holder,
                  const struct jup_score *scores, size_t count, bool *present);

/* As jup_store_resolve(), asking peers about the blocks that are not here. */
int jup_peers_resolve(struct jup_peers *peers, struct jup_block_info *infos, size_t count);

/*
 * Answers a peer: which blocks does this store have durably? With `verifies`, a copy must be sound.
 */
int jup_peers_confirm(struct jup_peers *peers, const struct jup_score *scores, size_t count,
                      bool verifies, bool *present);

/* Whether reading any of these blocks would take a request to a peer or to the cloud. */
bool jup_peers_read_is_remote(struct jup_peers *peers, const struct jup_read *reads, size_t count);

#endif
