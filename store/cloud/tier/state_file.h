/* The file `cloud`: the tier's state, and the last superblock. jupiter-format(5) has the layout. */
#ifndef JUP_CLOUD_TIER_STATE_FILE_H
#define JUP_CLOUD_TIER_STATE_FILE_H

#include <jupiter/cloud.h>

#include "store/cloud/bucket/super.h"
#include "store/home/home.h"

#define JUP_TOKENS 8

struct jup_tier_state {
    enum jup_cloud_role role;
    bool untidy;                 /* the bucket may have strays */
    uint64_t tokens[JUP_TOKENS]; /* of the attempts at the next superblock, latest first; or 0 */
    uint64_t limit_bytes;        /* on local data; 0 for none */
    uint64_t uploaded_serial;    /* nothing up to here remains to be uploaded */
    uint64_t serial_floor;       /* no serial up to here may be given out */
    int64_t synced_ns;
    char url[1024], endpoint[1024];
};

/* JUP_EABSENT if there is no such file. Free the superblock even on failure. */
int jup_tier_state_load(const struct jup_home *home, struct jup_tier_state *state,
                        struct jup_super *super);

/* Replaces the file durably. The superblock must have its packed bytes. */
int jup_tier_state_save(const struct jup_home *home, const struct jup_tier_state *state,
                        const struct jup_super *super);

#endif
