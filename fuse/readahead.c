#include "fuse/readahead.h"

#include "store/base/system.h"
#include "store/tree/node.h"

enum {
    SWEEP_BYTES = 2 << 20,
    SWEEP_ENTRIES = 4 * SWEEP_FILES,
    ALLOWANCE_MAX = 4 * SWEEP_FILES,
    LOADING_WAIT_MS = 500, /* after that, another file of the sweep may be waiting for a bucket */
};

struct sweeper {
    pthread_mutex_t lock; /* guards what follows, and each inode's warmth and sweep_from */
    pthread_cond_t filled;
    /* Files that may be swept. Each open earns one, so a reader at random wastes no more. */
    size_t allowance;
    bool paying; /* the last file opened had been swept */
};

int sweeper_open(struct sweeper **sweeper)
{
    *sweeper = malloc(sizeof **sweeper);
    if (!*sweeper)
        return jup_fail_memory();
    **sweeper = (struct sweeper){.lock = PTHREAD_MUTEX_INITIALIZER,
                                 .filled = PTHREAD_COND_INITIALIZER,
                                 .allowance = ALLOWANCE_MAX};
    return 0;
}

void sweeper_close(struct sweeper *sweeper)
{
    free(sweeper);
}

void sweep_note_listed(struct mount *mount, struct stored *inode, uint64_t place)
{
    pthread_mutex_lock(&mount->sweeper->lock);
    if (inode->warmth == STORED_COLD)
        inode->sweep_from = place + 1;
    pthread_mutex_unlock(&mount->sweeper->lock);
}

/* Gives the place from which to sweep, or 0. */
static uint64_t note_opened(struct sweeper *sweeper, struct stored *inode)
{
    int64_t deadline_ms = jup_clock_steady_ms() + LOADING_WAIT_MS;

    pthread_mutex_lock(&sweeper->lock);
    while (inode->warmth == STORED_LOADING &&
           jup_cond_wait_until(&sweeper->filled, &sweeper->lock, deadline_ms))
        continue;
    while (inode->warmth == STORED_FILLING)
        pthread_cond_wait(&sweeper->filled, &sweeper->lock);
    uint64_t place = inode->sweep_from;

    sweeper->paying = inode->warmth == STORED_FILLED;
    sweeper->allowance = JUP_MIN(sweeper->allowance + 1 + sweeper->paying, ALLOWANCE_MAX);
    inode->warmth = STORED_OPENED;
    inode->sweep_from = 0;
    pthread_mutex_unlock(&sweeper->lock);
    return place;
}

/* Adds a file to the sweep if it is cold. False if the sweep should end before it. */
static bool claim(struct mount *mount, struct sweep *sweep, struct stored *inode)
{
    struct sweeper *sweeper = mount->sweeper;

    pthread_mutex_lock(&sweeper->lock);
    bool allowed = sweeper->allowance > 0, claimed = allowed && inode->warmth == STORED_COLD;

    if (claimed) {
        sweeper->allowance--;
        inode->warmth = STORED_LOADING;
        inode->sweep_from = 0;
        sweep->files[sweep->count++] = inode;
        sweep->bytes += inode->entry->ref.size;
    }
    pthread_mutex_unlock(&sweeper->lock);
    if (!claimed)
        stored_drop(mount, inode, 1);
    return allowed;
}

/* Gives the place at which it stopped. */
static uint64_t gather(struct mount *mount, struct sweep *sweep, struct stored *parent,
                       struct jup_dir *dir, uint64_t place)
{
    uint64_t end = JUP_MIN(jup_dir_count(dir), place + SWEEP_ENTRIES);
    const struct jup_entry *entry;
    struct stored *inode;

    for (; place < end && sweep->count < SWEEP_FILES && !jup_dir_at(dir, place, &entry); place++) {
        if (!S_ISREG(entry->mode) || entry->ref.size == 0 || entry->ref.size > JUP_BLOCK_MAX)
            continue;
        if (sweep->bytes + entry->ref.size > SWEEP_BYTES)
            break;
        if ((inode = stored_find_child(mount, parent, entry)) && !claim(mount, sweep, inode))
            break;
    }
    return place;
}

static void plan(struct mount *mount, struct sweep *sweep, struct stored *parent, uint64_t place)
{
    struct jup_dir *dir;

    if (stored_borrow_dir(mount, parent, &dir))
        return;
    place = gather(mount, sweep, parent, dir, place);

    /* The reader's arrival at this sweep starts the next, which so stays one step ahead. */
    pthread_mutex_lock(&mount->sweeper->lock);
    if (sweep->count && place < jup_dir_count(dir))
        sweep->files[0]->sweep_from = place;
    pthread_mutex_unlock(&mount->sweeper->lock);
    stored_return_dir(mount, parent, dir);
}

void sweep_plan_after_open(struct mount *mount, struct stored *file, struct sweep *sweep)
{
    uint64_t place = note_opened(mount->sweeper, file);

    if (place)
        plan(mount, sweep, file->parent, place);
}

void sweep_plan_after_listing(struct mount *mount, struct stored *directory, struct sweep *sweep)
{
    pthread_mutex_lock(&mount->sweeper->lock);
    bool paying = mount->sweeper->paying;
    pthread_mutex_unlock(&mount->sweeper->lock);

    if (paying)
        plan(mount, sweep, directory, 0);
}

/* False if the inode is no longer in the state `from`, as it has been opened. */
static bool advance(struct sweeper *sweeper, struct stored *inode, enum warmth from, enum warmth to)
{
    pthread_mutex_lock(&sweeper->lock);
    bool advances = inode->warmth == from;

    if (advances)
        inode->warmth = to;
    if (to == STORED_FILLED)
        pthread_cond_broadcast(&sweeper->filled);
    pthread_mutex_unlock(&sweeper->lock);
    return advances;
}

/* Whatever is not plainly the file's bytes is left for a read to deal with. */
static void fill(struct mount *mount, struct stored *inode, const struct jup_read *read)
{
    struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(read->size);

    bytes.buf[0].mem = read->buffer;
    if (advance(mount->sweeper, inode, STORED_LOADING, STORED_FILLING) &&
        jup_read_is_whole_file(read))
        (void)fuse_lowlevel_notify_store(mount->session, id_of(inode, FACE_STORED), 0, &bytes, 0);
    (void)advance(mount->sweeper, inode, STORED_FILLING, STORED_FILLED);
    stored_drop(mount, inode, 1);
}

void sweep_run(struct mount *mount, struct sweep *sweep)
{
    struct jup_read reads[SWEEP_FILES];
    uint8_t *room = sweep->count ? malloc(sweep->bytes) : NULL;

    for (size_t i = 0, offset = 0; i < sweep->count; offset += reads[i++].capacity)
        reads[i] = (struct jup_read){.score = sweep->files[i]->entry->ref.score,
                                     .buffer = room ? room + offset : NULL,
                                     .capacity = sweep->files[i]->entry->ref.size,
                                     .status = JUP_ENOMEM};
    if (room)
        (void)jup_store_read(mount->store, reads, sweep->count);
    for (size_t i = 0; i < sweep->count; i++)
        fill(mount, sweep->files[i], &reads[i]);
    free(room);
}
