#include "store/volume/writable.h"

#include "store/volume/layout.h"

/* Only JUP_EDENIED matters here. Other failures are reported when the path is opened. */
static int probe_path(struct jup_disk *disk, const char *path)
{
    return jup_disk_probe(disk, path) == JUP_EDENIED ? JUP_EDENIED : 0;
}

/* Only the last extent counts, since a sealed one may well have been made read-only. */
static int probe_log(struct jup_disk *disk, const char *directory)
{
    jup_extent_numbers numbers = {0};
    int rc = jup_log_dir_list(disk, directory, &numbers, NULL);

    if (rc || numbers.count == 0) {
        free(numbers.items);
        return rc == JUP_ENOMEM ? rc : 0;
    }
    char *last = jup_log_dir_path(directory, numbers.items[numbers.count - 1]);

    rc = last ? probe_path(disk, directory) : JUP_ENOMEM;
    if (!rc)
        rc = probe_path(disk, last);
    free(last);
    free(numbers.items);
    return rc;
}

int jup_volume_probe(const struct jup_home *home)
{
    struct jup_disk *disk = home->directory.disk;
    struct jup_shard_map *map = NULL;
    int rc = probe_path(disk, home->config.directory);

    if (rc)
        return rc;

    /* A layout that cannot be loaded is reported when the shards are opened. */
    rc = jup_layout_load(home, &map, &(bool){false});
    size_t count = rc ? 0 : jup_shard_map_size(map);

    rc = rc == JUP_ENOMEM ? rc : 0;
    for (size_t i = 0; !rc && i < count; i++)
        rc = probe_log(disk, jup_shard_map_at(map, i)->data);
    jup_shard_map_free(map, true);
    return rc;
}
