/* The I/O table over a simulated filesystem, with calls that fail on cue. */
#ifndef TEST_SIM_MACHINE_H
#define TEST_SIM_MACHINE_H

#include "sim/filesystem.h"
#include "store/base/io.h"

#define FDS_MAX 320

struct fault {
    uint64_t countdown; /* 1 strikes at the next call; 0 is off */
    int errnum;
    bool changes_only; /* it counts and fails only the calls that change the disk */
    bool lasting;
    bool struck;
};

struct machine {
    struct jup_io io;
    struct filesystem filesystem;
    bool short_transfers;
    char away[PATH_SIZE]; /* a directory whose disk is unplugged, or empty */
    struct fault fault;

    /* Once this strikes, the process is as good as dead: every call fails, and does nothing. */
    struct fault halt;

    uint64_t failures, read_failures;
    int sync_errno; /* of the first sync that failed in this process */
    bool log_sync_failed;
    uint64_t digest; /* of every call and every byte written */

    struct descriptor {
        struct inode *file;
        char path[PATH_SIZE];
        bool writable;
    } fds[FDS_MAX];
};

/* Takes over the filesystem. */
void machine_start(struct machine *machine, struct filesystem filesystem);

bool machine_is_away(const struct machine *machine, const char *path);

/* For a new process on the same cache. Requires that the last one closed all that it opened. */
void machine_new_process(struct machine *machine);

#endif
