#include "sim/volume.h"

#include "sim/require.h"

static struct link *find_link(const struct volume *volume, const char *path)
{
    for (size_t i = 0; i < volume->links.count; i++)
        if (strcmp(volume->links.items[i]->path, path) == 0)
            return volume->links.items[i];
    return NULL;
}

static struct link *link_for(struct volume *volume, const char *path)
{
    struct link *link = find_link(volume, path);

    if (link)
        return link;
    link = must_allocate(sizeof *link);
    require(strlen(path) < PATH_SIZE, "%s: the path is too long", path);
    memcpy(link->path, path, strlen(path) + 1);
    require_ok(jup_array_push(&volume->links, link));
    return link;
}

static struct inode *new_file(struct volume *volume)
{
    struct inode *file = must_allocate(sizeof *file);

    require_ok(jup_array_push(&volume->files, file));
    return file;
}

static struct inode *add_durable(struct volume *volume, const char *path)
{
    struct link *link = link_for(volume, path);

    return link->live = link->durable = new_file(volume);
}

struct volume volume_make(void)
{
    struct volume volume = {0};

    add_durable(&volume, "/")->is_directory = true;
    return volume;
}

void volume_free(struct volume *volume)
{
    for (size_t i = 0; i < volume->links.count; i++)
        free(volume->links.items[i]);
    for (size_t i = 0; i < volume->files.count; i++) {
        inode_free(volume->files.items[i]);
        free(volume->files.items[i]);
    }
    jup_array_free(&volume->links);
    jup_array_free(&volume->files);
    jup_array_free(&volume->unsynced);
}

struct inode *volume_find(const struct volume *volume, const char *path)
{
    const struct link *link = find_link(volume, path);

    return link ? link->live : NULL;
}

const char *link_name_in(const struct link *link, const char *directory)
{
    const char *slash = strrchr(link->path, '/');
    size_t size = JUP_MAX((size_t)(slash - link->path), 1);

    return slash[1] && strlen(directory) == size && memcmp(link->path, directory, size) == 0
               ? slash + 1
               : NULL;
}

static bool has_parent(const struct volume *volume, const char *path)
{
    char parent[PATH_SIZE] = {0};

    memcpy(parent, path, JUP_MAX((size_t)(strrchr(path, '/') - path), 1));
    return volume_find(volume, parent);
}

static void relink(struct volume *volume, struct relink change)
{
    if (change.from)
        change.from->live = NULL;
    if (change.to)
        change.to->live = change.file;
    require_ok(jup_array_push(&volume->unsynced, change));
}

struct inode *volume_create(struct volume *volume, const char *path)
{
    if (!has_parent(volume, path))
        return NULL;
    struct inode *file = new_file(volume);

    relink(volume, (struct relink){.to = link_for(volume, path), .file = file});
    return file;
}

bool volume_move(struct volume *volume, const char *from, const char *to)
{
    struct link *link = find_link(volume, from);

    if (!link || !link->live)
        return false;
    relink(volume, (struct relink){link, to ? link_for(volume, to) : NULL, link->live});
    return true;
}

bool volume_has_entries(const struct volume *volume, const char *directory)
{
    for (size_t i = 0; i < volume->links.count; i++)
        if (volume->links.items[i]->live && link_name_in(volume->links.items[i], directory))
            return true;
    return false;
}

void volume_sync_directory(struct volume *volume, const char *path)
{
    size_t left = 0;

    for (size_t i = 0; i < volume->unsynced.count; i++) {
        struct relink change = volume->unsynced.items[i];

        if (!link_name_in(change.to ? change.to : change.from, path)) {
            volume->unsynced.items[left++] = change;
            continue;
        }
        if (change.from)
            change.from->durable = NULL;
        if (change.to)
            change.to->durable = change.file;
    }
    volume->unsynced.count = left;
}

/* Bit i of `kept` tells whether unsynced change i reached the disk. */
static const struct inode *survivor(const struct volume *volume, const struct link *link,
                                    uint64_t kept)
{
    const struct inode *file = link->durable;

    for (size_t i = 0; i < volume->unsynced.count; i++) {
        const struct relink *change = &volume->unsynced.items[i];

        if (kept >> i % 64 & 1 && (change->to == link || change->from == link))
            file = change->to == link ? change->file : NULL;
    }
    return file;
}

struct volume volume_cut(const struct volume *volume)
{
    struct volume after = volume_make();
    uint64_t kept = random_next();

    for (size_t i = 1; i < volume->links.count; i++) {
        const struct link *link = volume->links.items[i];
        const struct inode *file = survivor(volume, link, kept);

        if (file && has_parent(&after, link->path))
            inode_cut(file, add_durable(&after, link->path));
    }
    return after;
}
