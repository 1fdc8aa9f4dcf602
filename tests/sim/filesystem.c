#include "sim/filesystem.h"

#include "sim/require.h"

static struct link *find_link(const struct filesystem *filesystem, const char *path)
{
    for (size_t i = 0; i < filesystem->links.count; i++)
        if (strcmp(filesystem->links.items[i]->path, path) == 0)
            return filesystem->links.items[i];
    return NULL;
}

static struct link *link_for(struct filesystem *filesystem, const char *path)
{
    struct link *link = find_link(filesystem, path);

    if (link)
        return link;
    link = must_allocate(sizeof *link);
    require(strlen(path) < PATH_SIZE, "%s: the path is too long", path);
    memcpy(link->path, path, strlen(path) + 1);
    require_ok(jup_array_push(&filesystem->links, link));
    return link;
}

static struct inode *new_file(struct filesystem *filesystem)
{
    struct inode *file = must_allocate(sizeof *file);

    require_ok(jup_array_push(&filesystem->files, file));
    return file;
}

static struct inode *add_durable(struct filesystem *filesystem, const char *path)
{
    struct link *link = link_for(filesystem, path);

    return link->live = link->durable = new_file(filesystem);
}

struct filesystem filesystem_make(void)
{
    struct filesystem filesystem = {0};

    add_durable(&filesystem, "/")->is_directory = true;
    return filesystem;
}

void filesystem_free(struct filesystem *filesystem)
{
    for (size_t i = 0; i < filesystem->links.count; i++)
        free(filesystem->links.items[i]);
    for (size_t i = 0; i < filesystem->files.count; i++) {
        inode_free(filesystem->files.items[i]);
        free(filesystem->files.items[i]);
    }
    jup_array_free(&filesystem->links);
    jup_array_free(&filesystem->files);
    jup_array_free(&filesystem->unsynced);
}

struct inode *filesystem_find(const struct filesystem *filesystem, const char *path)
{
    const struct link *link = find_link(filesystem, path);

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

static bool has_parent(const struct filesystem *filesystem, const char *path)
{
    char parent[PATH_SIZE] = {0};

    memcpy(parent, path, JUP_MAX((size_t)(strrchr(path, '/') - path), 1));
    return filesystem_find(filesystem, parent);
}

static void relink(struct filesystem *filesystem, struct relink change)
{
    if (change.from)
        change.from->live = NULL;
    if (change.to)
        change.to->live = change.file;
    require_ok(jup_array_push(&filesystem->unsynced, change));
}

struct inode *filesystem_create(struct filesystem *filesystem, const char *path)
{
    if (!has_parent(filesystem, path))
        return NULL;
    struct inode *file = new_file(filesystem);

    relink(filesystem, (struct relink){.to = link_for(filesystem, path), .file = file});
    return file;
}

bool filesystem_move(struct filesystem *filesystem, const char *from, const char *to)
{
    struct link *link = find_link(filesystem, from);

    if (!link || !link->live)
        return false;
    relink(filesystem, (struct relink){link, to ? link_for(filesystem, to) : NULL, link->live});
    return true;
}

bool filesystem_has_entries(const struct filesystem *filesystem, const char *directory)
{
    for (size_t i = 0; i < filesystem->links.count; i++)
        if (filesystem->links.items[i]->live && link_name_in(filesystem->links.items[i], directory))
            return true;
    return false;
}

void filesystem_sync_directory(struct filesystem *filesystem, const char *path)
{
    size_t left = 0;

    for (size_t i = 0; i < filesystem->unsynced.count; i++) {
        struct relink change = filesystem->unsynced.items[i];

        if (!link_name_in(change.to ? change.to : change.from, path)) {
            filesystem->unsynced.items[left++] = change;
            continue;
        }
        if (change.from)
            change.from->durable = NULL;
        if (change.to)
            change.to->durable = change.file;
    }
    filesystem->unsynced.count = left;
}

/* Bit i of `kept` tells whether unsynced change i reached the disk. */
static const struct inode *survivor(const struct filesystem *filesystem, const struct link *link,
                                    uint64_t kept)
{
    const struct inode *file = link->durable;

    for (size_t i = 0; i < filesystem->unsynced.count; i++) {
        const struct relink *change = &filesystem->unsynced.items[i];

        if (kept >> i % 64 & 1 && (change->to == link || change->from == link))
            file = change->to == link ? change->file : NULL;
    }
    return file;
}

struct filesystem filesystem_cut(const struct filesystem *filesystem)
{
    struct filesystem after = filesystem_make();
    uint64_t kept = random_next();

    for (size_t i = 1; i < filesystem->links.count; i++) {
        const struct link *link = filesystem->links.items[i];
        const struct inode *file = survivor(filesystem, link, kept);

        if (file && has_parent(&after, link->path))
            inode_cut(file, add_durable(&after, link->path));
    }
    return after;
}
