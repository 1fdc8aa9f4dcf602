/* Names: keys of the user's choosing, each with a history of the scores it has pointed at. */
#ifndef JUPITER_NAME_H
#define JUPITER_NAME_H

#include <jupiter/store.h>

JUP_BEGIN_DECLS

#define JUP_NAME_MAX 1024

enum jup_name_flag {
    /* This version removes the name. Its history stays. */
    JUP_NAME_REMOVED = 1,
    /* Update only if the name now points at `expected`, or is unset if that is all zeros. */
    JUP_NAME_COMPARE = 2,
    /* For jup_name_forget() alone. */
    JUP_NAME_EARLIER = 4,
    /* This version came from a peer after a newer one, so it has never been current here. */
    JUP_NAME_OUTDATED = 8,
};

/* One version of a name. */
struct jup_name {
    const void *bytes; /* any 1 to JUP_NAME_MAX bytes */
    size_t size;
    struct jup_score score;
    struct jup_score attachment; /* a file kept beside this version, or all zeros */
    struct jup_score expected;
    unsigned flags;
    uint64_t version; /* counts from 1, in the order of arrival at this node */
    uint64_t serial;
    int64_t time_ns;
    int status;
    uint64_t forgotten; /* from jup_name_get(): the versions up to this one are all forgotten */
    uint64_t highest;   /* and no version has a higher number than this */
    uint64_t reserved[2];
};

/*
 * Looks up bytes and version, and fills in the rest. Version 0 asks for the current one, and is
 * JUP_EABSENT for a removed name.
 */
int jup_name_get(struct jup_store *store, struct jup_name *names, size_t count);

/*
 * Syncs, then applies the updates in order, durably, and fills in version, serial and time_ns. A
 * failed comparison is JUP_ECONFLICT, a name that another handle has claimed JUP_EBUSY, and a tree
 * that is not all stored JUP_EABSENT. What a tree shares with the current version is taken to be
 * there, unless the store has met a loss since. A claimed name needs only its root block. Each
 * update stands or falls alone.
 */
int jup_name_set(struct jup_store *store, struct jup_name *names, size_t count);

/* name and its bytes last only for the call. Anything but 0 stops the listing and is returned. */
typedef int jup_name_fn(void *context, const struct jup_name *name);

/* Lists the current version of every name, removed ones too, in no particular order. */
int jup_name_list(struct jup_store *store, jup_name_fn *each, void *context);

/* Lists one name's versions, highest first. It goes on past damage, and reports it at the end. */
int jup_name_log(struct jup_store *store, const void *bytes, size_t size, jup_name_fn *each,
                 void *context);

/*
 * Locks a name, or fails with JUP_EBUSY. Then only this handle can set it, and nobody can forget
 * its current version. That lasts until it is released, the handle is closed or its epoch ends.
 * Claiming again through the same handle renews it. A claimed name is work in progress, such as a
 * mount's ingest tree: setting it does not move named_ns.
 */
int jup_name_claim(struct jup_store *store, const void *bytes, size_t size);
void jup_name_release(struct jup_store *store, const void *bytes, size_t size);

JUP_END_DECLS

#endif
