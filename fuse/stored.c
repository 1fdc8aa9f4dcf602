#include "fuse/stored.h"

#include <string.h>

#include "store/api/backend.h"
#include "store/base/system.h"
#include "store/tree/entry.h"

enum {
    OPEN_DIRS = 32
};

struct stored_table {
    struct jup_mutex lock; /* guards what follows */
    RB_HEAD(inodes, stored) inodes;
    uint32_t next_generation;
    struct open_dir {
        struct jup_score score;
        struct jup_dir *dir;
    } dirs[OPEN_DIRS]; /* by the score's first byte */
};

static int compare_inodes(const struct stored *a, const struct stored *b)
{
    return memcmp(&a->key, &b->key, sizeof a->key);
}

RB_GENERATE_INTERNAL(inodes, stored, link, compare_inodes, __attribute__((unused)) static)

int stored_table_open(struct stored_table **table)
{
    *table = malloc(sizeof **table);
    if (!*table)
        return jup_fail_memory();
    **table = (struct stored_table){.lock = JUP_MUTEX(JUP_LOCK_LEAF)};
    return jup_random_fill(&(*table)->next_generation, sizeof(*table)->next_generation);
}

static void free_inode(struct stored_table *table, struct stored *inode)
{
    RB_REMOVE(inodes, &table->inodes, inode);
    free(inode->entry);
    free(inode);
}

void stored_table_close(struct stored_table *table)
{
    if (!table)
        return;
    while (!RB_EMPTY(&table->inodes))
        free_inode(table, RB_ROOT(&table->inodes));
    for (size_t i = 0; i < OPEN_DIRS; i++)
        jup_dir_close(table->dirs[i].dir);
    free(table);
}

static struct jup_score key_below(const struct jup_score *above, uint8_t way, const char *name)
{
    uint8_t bytes[JUP_SCORE_SIZE + 1 + 3 * JUP_NAME_MAX];
    size_t size = strnlen(name, (size_t)3 * JUP_NAME_MAX);
    struct jup_score key;

    memcpy(bytes, above, JUP_SCORE_SIZE);
    bytes[JUP_SCORE_SIZE] = way;
    memcpy(bytes + JUP_SCORE_SIZE + 1, name, size);
    jup_score_compute(bytes, JUP_SCORE_SIZE + 1 + size, &key);
    return key;
}

/* An inode number above those of ingest/, which count up from the bottom. */
static uint64_t number_of_key(const struct jup_score *key)
{
    return jup_load(key->bytes, 8) >> 2 | UINT64_C(1) << 62;
}

uint64_t stored_number(const struct stored *inode)
{
    return number_of_key(&inode->key);
}

uint64_t stored_top_number(fuse_ino_t top, const char *name, const struct jup_score *score)
{
    struct jup_score key = key_below(score, (uint8_t)top, name);

    return number_of_key(&key);
}

/* Holds the inode with wanted's key. If there is none, makes it from entry, unless that is NULL. */
static int hold(struct stored_table *table, struct stored *wanted, const struct jup_entry *entry,
                struct stored **inode)
{
    int rc = 0;

    jup_mutex_lock(&table->lock);
    *inode = RB_FIND(inodes, &table->inodes, wanted);
    if (!*inode && entry) {
        *inode = malloc(sizeof **inode);
        rc = *inode ? jup_entry_clone(entry, &wanted->entry) : jup_fail_memory();
        if (rc) {
            free(*inode);
            *inode = NULL;
        } else {
            wanted->generation = table->next_generation++;
            **inode = *wanted;
            RB_INSERT(inodes, &table->inodes, *inode);
            if (wanted->parent)
                wanted->parent->holds++;
        }
    }
    if (*inode)
        (*inode)->holds++;
    jup_mutex_unlock(&table->lock);
    return rc;
}

/* A file that is found by its score has no mode of its own, so its first bytes decide. */
static bool looks_like_program(struct jup_store *store, const struct jup_ref *file)
{
    struct jup_file_reader *reader;
    char start[4] = "";
    size_t done;
    bool readable = !jup_file_reader_open(store, file, &reader) &&
                    !jup_file_read(reader, 0, start, sizeof start, &done);

    jup_file_reader_close(reader);
    return readable && (memcmp(start, "\177ELF", 4) == 0 || memcmp(start, "#!", 2) == 0);
}

int stored_get_top(struct mount *mount, fuse_ino_t top, const char *name,
                   const struct jup_score *score, struct stored **inode)
{
    struct stored wanted = {.key = key_below(score, (uint8_t)top, name)};
    struct jup_entry *entry = NULL;

    /* A name keeps its tree. A score may have been collected since it was last looked up. */
    if (top == TOP_NAMES && !hold(mount->stored, &wanted, NULL, inode) && *inode)
        return 0;
    int rc = jup_tree_find(mount->store, score, "", &entry);

    if (rc)
        return rc;
    if (S_ISREG(entry->mode)) {
        entry->mode |= looks_like_program(mount->store, &entry->ref) ? 0555 : 0444;
        /* Unlike a score, a name is no secret, so it gives other users no right to read. */
        if (top == TOP_NAMES)
            entry->mode &= ~(uint32_t)(S_IRWXG | S_IRWXO);
        entry->uid = mount->uid;
        entry->gid = mount->gid;
    }
    rc = hold(mount->stored, &wanted, entry, inode);
    free(entry);
    return rc;
}

static int key_of_link(const struct stored *parent, const struct jup_entry *entry,
                       struct jup_score *key)
{
    uint8_t scope[JUP_SCORE_SIZE + 4];
    uint32_t up = entry->link.up;

    for (; up > 0 && parent->parent; up--)
        parent = parent->parent;
    memcpy(scope, &parent->key, JUP_SCORE_SIZE);
    jup_save(scope + JUP_SCORE_SIZE, 4, up);
    return jup_link_digest(scope, sizeof scope, entry, key);
}

static int key_of_child(const struct stored *parent, const struct jup_entry *entry,
                        struct jup_score *key)
{
    if (entry->link.count)
        return key_of_link(parent, entry, key);
    *key = key_below(&parent->key, 0, entry->name);
    return 0;
}

int stored_get_child(struct mount *mount, struct stored *parent, const struct jup_entry *entry,
                     struct stored **inode)
{
    struct stored wanted = {.parent = parent};
    int rc = key_of_child(parent, entry, &wanted.key);

    return rc ? rc : hold(mount->stored, &wanted, entry, inode);
}

struct stored *stored_find_child(struct mount *mount, struct stored *parent,
                                 const struct jup_entry *entry)
{
    struct stored wanted = {0}, *inode;

    return key_of_child(parent, entry, &wanted.key) || hold(mount->stored, &wanted, NULL, &inode)
               ? NULL
               : inode;
}

void stored_drop(struct mount *mount, struct stored *inode, uint64_t holds)
{
    jup_mutex_lock(&mount->stored->lock);
    while (inode && (inode->holds -= holds) == 0) {
        struct stored *parent = inode->parent;

        free_inode(mount->stored, inode);
        inode = parent;
        holds = 1;
    }
    jup_mutex_unlock(&mount->stored->lock);
}

struct fuse_entry_param stored_describe(const struct stored *inode)
{
    return (struct fuse_entry_param){
        .ino = id_of(inode, FACE_STORED),
        .generation = inode->generation,
        .attr = status_of_entry(inode->entry, stored_number(inode)),
        .attr_timeout = FOREVER_SECONDS,
        .entry_timeout = FOREVER_SECONDS,
    };
}

void stored_reply_entry(fuse_req_t request, struct stored *inode, double seconds)
{
    struct mount *mount = mount_of(request);
    struct fuse_entry_param entry = stored_describe(inode);

    entry.entry_timeout = seconds;
    if (fuse_reply_entry(request, &entry))
        stored_drop(mount, inode, 1);
}

/*
 * Puts dir in the score's slot, and returns what was there. With dir NULL, it takes the slot's
 * directory only if that has the score.
 */
static struct jup_dir *exchange_dir(struct stored_table *table, const struct jup_score *score,
                                    struct jup_dir *dir)
{
    struct open_dir *slot = &table->dirs[score->bytes[0] % OPEN_DIRS];
    struct jup_dir *taken = NULL;

    jup_mutex_lock(&table->lock);
    if (dir || jup_score_equal(&slot->score, score)) {
        taken = slot->dir;
        *slot = (struct open_dir){*score, dir};
    }
    jup_mutex_unlock(&table->lock);
    return taken;
}

int stored_borrow_dir(struct mount *mount, const struct stored *inode, struct jup_dir **dir)
{
    *dir = exchange_dir(mount->stored, &inode->entry->ref.score, NULL);
    int rc = *dir ? 0 : jup_dir_open(mount->store, &inode->entry->ref.score, dir);

    /* The parent lists this directory, so its absence is damage, not a mistyped path. */
    rc = jup_store_note_missing(mount->store, rc);
    return rc == JUP_EABSENT || rc == JUP_EINVAL ? JUP_ECORRUPT : rc;
}

void stored_return_dir(struct mount *mount, const struct stored *inode, struct jup_dir *dir)
{
    if (dir)
        jup_dir_close(exchange_dir(mount->stored, &inode->entry->ref.score, dir));
}
