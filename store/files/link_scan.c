#include "store/files/link_scan.h"

#include <assert.h>
#include <string.h>

#include "store/tree/entry.h"

/* A directory, or a file with several links. Places are numbered in the order that they are met. */
struct place {
    size_t parent, name, depth;
};

struct sighting {
    struct jup_file_id file;
    size_t place;
};

struct link_scan {
    JUP_ARRAY(struct place) places;
    JUP_ARRAY(struct sighting) sightings;
    struct jup_buffer names, path;
};

static int compare_files(const void *a, const void *b)
{
    const struct jup_file_id *x = a, *y = b;

    return x->device != y->device ? JUP_COMPARE(x->device, y->device)
                                  : JUP_COMPARE(x->inode, y->inode);
}

static int compare_sightings(const void *a, const void *b)
{
    const struct sighting *x = a, *y = b;
    int order = compare_files(&x->file, &y->file);

    return order ? order : JUP_COMPARE(x->place, y->place);
}

static int note(struct link_scan *link_scan, const struct jup_found *found, size_t *directory)
{
    struct place place = {
        .parent = *directory, .name = link_scan->names.size, .depth = found->depth};
    struct sighting sighting = {{found->status.st_dev, found->status.st_ino},
                                link_scan->places.count};

    assert(found->kind != JUP_FOUND_LEAVE || link_scan->places.items);
    if (found->kind == JUP_FOUND_LEAVE)
        *directory = link_scan->places.items[*directory].parent;
    else if (found->kind == JUP_FOUND_DIRECTORY)
        *directory = link_scan->places.count;
    if (found->kind != JUP_FOUND_DIRECTORY &&
        (found->kind != JUP_FOUND_ITEM || found->status.st_nlink < 2))
        return 0;
    jup_buffer_add(&link_scan->names, found->name, strlen(found->name) + 1);
    if (link_scan->names.failed || jup_array_push(&link_scan->places, place))
        return jup_fail_memory();
    return found->kind == JUP_FOUND_ITEM ? jup_array_push(&link_scan->sightings, sighting) : 0;
}

/* The lowest directory that holds the places first and last, and so every place between them. */
static size_t common_directory(const struct link_scan *link_scan, size_t first, size_t last)
{
    while (last >= first)
        last = link_scan->places.items[last].parent;
    return last;
}

static int id_of(struct link_scan *link_scan, size_t scope, size_t first, uint64_t *id)
{
    const struct place *places = link_scan->places.items;
    size_t size = 0;

    for (size_t at = first; at != scope; at = places[at].parent)
        size += strlen((char *)link_scan->names.data + places[at].name) + 1;
    int rc = jup_buffer_reset(&link_scan->path, size);

    for (size_t at = first; !rc && at != scope; at = places[at].parent) {
        const char *name = (char *)link_scan->names.data + places[at].name;

        link_scan->path.data[--size] = '/';
        size -= strlen(name);
        memcpy(link_scan->path.data + size, name, strlen(name));
    }
    if (!rc)
        *id = jup_link_id(link_scan->path.data, link_scan->path.size - 1);
    return rc;
}

static int form_groups(struct link_scan *link_scan, jup_link_groups *groups)
{
    const struct sighting *sightings = link_scan->sightings.items;
    int rc = 0;

    jup_array_sort(&link_scan->sightings, compare_sightings);
    for (size_t first = 0, end = 0; !rc && first < link_scan->sightings.count; first = end) {
        while (end < link_scan->sightings.count &&
               compare_files(&sightings[end].file, &sightings[first].file) == 0)
            end++;
        if (end - first < 2)
            continue;
        size_t scope =
            common_directory(link_scan, sightings[first].place, sightings[end - 1].place);
        struct jup_link_group group = {
            .file = sightings[first].file,
            .count = (uint32_t)(end - first),
            .scope_depth = (uint32_t)link_scan->places.items[scope].depth,
        };

        rc = id_of(link_scan, scope, sightings[first].place, &group.id);
        if (!rc)
            rc = jup_array_push(groups, group);
    }
    return rc;
}

int jup_links_scan(struct jup_source *source, struct jup_report *report, jup_link_groups *groups)
{
    struct link_scan link_scan = {0};
    struct jup_found found;
    size_t directory = 0;
    int rc;

    while (!(rc = jup_source_next(source, &found)) && found.kind != JUP_FOUND_END)
        if ((rc = note(&link_scan, &found, &directory)) || (rc = jup_report_progress(report, 0)))
            break;
    if (!rc)
        rc = form_groups(&link_scan, groups);
    free(link_scan.places.items);
    free(link_scan.sightings.items);
    jup_buffer_free(&link_scan.names);
    jup_buffer_free(&link_scan.path);
    return rc;
}

struct jup_link_group *jup_links_find(const jup_link_groups *groups, const struct stat *status)
{
    struct jup_file_id file = {status->st_dev, status->st_ino};

    return groups->count
               ? bsearch(&file, groups->items, groups->count, sizeof *groups->items, compare_files)
               : NULL;
}

void jup_links_free(jup_link_groups *groups)
{
    for (size_t i = 0; i < groups->count; i++)
        free(groups->items[i].content);
    jup_array_free(groups);
}
