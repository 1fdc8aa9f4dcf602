/*
 * Changing who the peers are. A peer is listed by an 'allow' line, or has been added by a command.
 * These calls change the list in memory, and peers/peers.h saves it.
 */
#ifndef JUP_MEMBERS_PEER_LIST_H
#define JUP_MEMBERS_PEER_LIST_H

#include "store/members/members.h"

/* Adds a saved peer, unless it is listed already. Call it only while the store is being opened. */
int jup_members_restore(struct jup_members *members, const struct jup_peer *peer);

/* Takes over the grants of a configuration, and lists and drops peers as those grants say. */
int jup_members_adopt_grants(struct jup_members *members, struct jup_config *config);

/* Reads the configuration again, for its 'allow' lines alone. A bad file leaves the old grants. */
int jup_members_reload(struct jup_members *members);

/* Sets this store's own ID. That ID is then no peer, even if the configuration lists it as one. */
int jup_members_introduce(struct jup_members *members, const struct jup_score *self);

/* Adds a peer, or changes its address. JUP_ECONFLICT if the ID has another role. */
int jup_members_add(struct jup_members *members, const struct jup_score *id, const char *address);

/* Removes a peer that was added. JUP_ECONFLICT if the configuration lists it. */
int jup_members_remove(struct jup_members *members, const struct jup_score *id);

/* Calls each() for every peer, with no lock held, until a call returns nonzero. */
int jup_members_list(struct jup_members *members, jup_peer_fn *each, void *context);

#endif
