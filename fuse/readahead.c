#include "fuse/readahead.h"

#include "store/base/system.h"
#include "store/tree/node.h"

enum {
    READAHEAD_BYTES = 2 << 20,
    READAHEAD_ENTRIES = 4 * READAHEAD_FILES,
    ALLOWANCE_MAX = 4 * READAHEAD_FILES,
    LOADING_WAIT_MS = 500, /* any longer, and the batch may be waiting for a bucket */
};

struct readahead {
    struct jup_mutex lock; /* guards what follows, and each inode's warmth and readahead_from */
    pthread_cond_t filled;
    /*
     * How many more files may be read ahead. Each open earns one, or two if the file had been read
     * ahead, which bounds the waste for a reader that opens files at random.
     */
    size_t allowance;
    bool last_was_hit; /* the last file opened had been read ahead */
};

int readahead_open(struct readahead **readahead)
{
    *readahead = malloc(sizeof **readahead);
    if (!*readahead)
        return jup_fail_memory();
    **readahead = (struct readahead){.lock = JUP_MUTEX(JUP_LOCK_LEAF),
                                     .filled = PTHREAD_COND_INITIALIZER,
                                     .allowance = ALLOWANCE_MAX};
    return 0;
}

void readahead_close(struct readahead *readahead)
{
    free(readahead);
}

void readahead_note_listed(struct mount *mount, struct stored *inode, uint64_t place)
{
    jup_mutex_lock(&mount->readahead->lock);
    if (inode->readahead_state == STORED_COLD)
        inode->readahead_from = place + 1;
    jup_mutex_unlock(&mount->readahead->lock);
}

/* Waits for the file's read-ahead and marks it opened. Gives the place to read ahead from, or 0. */
static uint64_t note_opened(struct readahead *readahead, struct stored *inode)
{
    int64_t deadline_ms = jup_clock_steady_ms() + LOADING_WAIT_MS;

    jup_mutex_lock(&readahead->lock);
    while (inode->readahead_state == STORED_LOADING &&
           jup_cond_wait_until(&readahead->filled, &readahead->lock, deadline_ms))
        continue;
    while (inode->readahead_state == STORED_FILLING)
        jup_cond_wait(&readahead->filled, &readahead->lock);
    uint64_t place = inode->readahead_from;

    readahead->last_was_hit = inode->readahead_state == STORED_FILLED;
    readahead->allowance =
        JUP_MIN(readahead->allowance + 1 + readahead->last_was_hit, ALLOWANCE_MAX);
    inode->readahead_state = STORED_OPENED;
    inode->readahead_from = 0;
    jup_mutex_unlock(&readahead->lock);
    return place;
}

/* Adds a cold file to the batch, or else drops its hold. False if the allowance is used up. */
static bool claim(struct mount *mount, struct readahead_batch *batch, struct stored *inode)
{
    struct readahead *readahead = mount->readahead;

    jup_mutex_lock(&readahead->lock);
    bool allowed = readahead->allowance > 0,
         claimed = allowed && inode->readahead_state == STORED_COLD;

    if (claimed) {
        readahead->allowance--;
        inode->readahead_state = STORED_LOADING;
        inode->readahead_from = 0;
        batch->files[batch->count++] = inode;
        batch->bytes += inode->entry->ref.size;
    }
    jup_mutex_unlock(&readahead->lock);
    if (!claimed)
        stored_drop(mount, inode, 1);
    return allowed;
}

/* Adds the small files from place on to the batch. Gives the place at which it stopped. */
static uint64_t gather(struct mount *mount, struct readahead_batch *batch, struct stored *parent,
                       struct jup_dir *dir, uint64_t place)
{
    uint64_t end = JUP_MIN(jup_dir_count(dir), place + READAHEAD_ENTRIES);
    const struct jup_entry *entry;
    struct stored *inode;

    for (; place < end && batch->count < READAHEAD_FILES && !jup_dir_at(dir, place, &entry);
         place++) {
        if (!S_ISREG(entry->mode) || entry->ref.size == 0 || entry->ref.size > JUP_BLOCK_MAX)
            continue;
        if (batch->bytes + entry->ref.size > READAHEAD_BYTES)
            break;
        if ((inode = stored_find_child(mount, parent, entry)) && !claim(mount, batch, inode))
            break;
    }
    return place;
}

static void plan(struct mount *mount, struct readahead_batch *batch, struct stored *parent,
                 uint64_t place)
{
    struct jup_dir *dir;

    if (stored_borrow_dir(mount, parent, &dir))
        return;
    place = gather(mount, batch, parent, dir, place);

    /* Opening this batch's first file starts the next batch, so read-ahead stays a batch ahead. */
    jup_mutex_lock(&mount->readahead->lock);
    if (batch->count && place < jup_dir_count(dir))
        batch->files[0]->readahead_from = place;
    jup_mutex_unlock(&mount->readahead->lock);
    stored_return_dir(mount, parent, dir);
}

void readahead_plan_after_open(struct mount *mount, struct stored *file,
                               struct readahead_batch *batch)
{
    uint64_t place = note_opened(mount->readahead, file);

    if (place)
        plan(mount, batch, file->parent, place);
}

void readahead_plan_after_listing(struct mount *mount, struct stored *directory,
                                  struct readahead_batch *batch)
{
    jup_mutex_lock(&mount->readahead->lock);
    bool last_was_hit = mount->readahead->last_was_hit;
    jup_mutex_unlock(&mount->readahead->lock);

    if (last_was_hit)
        plan(mount, batch, directory, 0);
}

/* False if the inode is no longer in the state `from`, as it has been opened. */
static bool advance(struct readahead *readahead, struct stored *inode, enum readahead_state from,
                    enum readahead_state to)
{
    jup_mutex_lock(&readahead->lock);
    bool advances = inode->readahead_state == from;

    if (advances)
        inode->readahead_state = to;
    if (to == STORED_FILLED)
        pthread_cond_broadcast(&readahead->filled);
    jup_mutex_unlock(&readahead->lock);
    return advances;
}

/* Gives the block to the kernel if it is the whole file. Anything else is left to a normal read. */
static void fill(struct mount *mount, struct stored *inode, const struct jup_read *read)
{
    struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(read->size);

    bytes.buf[0].mem = read->buffer;
    if (advance(mount->readahead, inode, STORED_LOADING, STORED_FILLING) &&
        jup_read_is_whole_file(read))
        (void)fuse_lowlevel_notify_store(mount->session, id_of(inode, FACE_STORED), 0, &bytes, 0);
    (void)advance(mount->readahead, inode, STORED_FILLING, STORED_FILLED);
    stored_drop(mount, inode, 1);
}

void readahead_run(struct mount *mount, struct readahead_batch *batch)
{
    struct jup_read reads[READAHEAD_FILES];
    uint8_t *room = batch->count ? malloc(batch->bytes) : NULL;

    for (size_t i = 0, offset = 0; i < batch->count; offset += reads[i++].capacity)
        reads[i] = (struct jup_read){.score = batch->files[i]->entry->ref.score,
                                     .buffer = room ? room + offset : NULL,
                                     .capacity = batch->files[i]->entry->ref.size,
                                     .status = JUP_ENOMEM};
    if (room)
        (void)jup_store_read(mount->store, reads, batch->count);
    for (size_t i = 0; i < batch->count; i++)
        fill(mount, batch->files[i], &reads[i]);
    free(room);
}
