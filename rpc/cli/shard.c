/* init, and shard add, list and replace. Those that change shards list what they have made. */
#include <errno.h>
#include <inttypes.h>
#include <jupiter/shard.h>
#include <limits.h>
#include <string.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "store/base/disk.h"

struct table {
    uint64_t first, last; /* the shards to show */
    bool as_json;
    size_t rows, unavailable;
};

static json_t *json_of_shard(const struct jup_shard_info *shard)
{
    json_t *row = json_pack("{sI sI sI sI sI sI sI}", "number", (json_int_t)shard->number, "set",
                            (json_int_t)shard->set, "blocks", (json_int_t)shard->blocks, "bytes",
                            (json_int_t)shard->bytes, "cap_bytes", (json_int_t)shard->cap_bytes,
                            "disk_bytes", (json_int_t)shard->disk_bytes, "disk_free_bytes",
                            (json_int_t)shard->disk_free_bytes);

    row = json_with_bytes(row, "path", shard->path, strlen(shard->path));
    return shard->trouble ? json_with_bytes(row, "trouble", shard->trouble, strlen(shard->trouble))
                          : json_with(row, "trouble", json_null());
}

static int print_shard(void *context, const struct jup_shard_info *shard)
{
    struct table *table = context;
    const char *cap = shard->cap_bytes ? SIZE_TEXT(shard->cap_bytes) : "none";

    if (shard->number < table->first || shard->number > table->last)
        return 0;
    table->unavailable += shard->trouble != NULL;
    if (table->as_json)
        return json_print_row(&table->rows, json_of_shard(shard));
    if (table->rows++ == 0)
        printf("shard  set      blocks        size         cap   disk free  path\n");
    printf("%5u %4u ", shard->number, shard->set);
    if (!shard->trouble) {
        printf("%11" PRIu64 " %11s %11s %11s  ", shard->blocks, SIZE_TEXT(shard->bytes), cap,
               SIZE_TEXT(shard->disk_free_bytes));
        return output_name(shard->path, strlen(shard->path));
    }
    printf("%11s %11s %11s %11s  ", "-", "-", cap, "-");
    jup_print_escaped(stdout, shard->path, strlen(shard->path));
    putchar(' ');
    return output_name(shard->trouble, strlen(shard->trouble));
}

static int print_shards(const struct invocation *invocation, uint64_t first, uint64_t last)
{
    struct table table = {
        .first = first, .last = last, .as_json = has_option(invocation, OPTION_JSON)};
    int rc = jup_store_list_shards(invocation->store, print_shard, &table);

    if (!rc && table.as_json)
        rc = json_print_end(table.rows);
    if (rc || (rc = output_flush()) || !table.unavailable)
        return rc;
    return jup_fail(JUP_ECORRUPT, "%zu shard%s unavailable; 'jupiter check' tells what is lost",
                    table.unavailable, table.unavailable == 1 ? " is" : "s are");
}

int run_shard_list(struct invocation *invocation)
{
    int rc = open_store(invocation, 0);

    return rc ? rc : print_shards(invocation, 0, UINT64_MAX);
}

/*
 * Makes a path absolute, as the store keeps it for good and it must not lead through the working
 * directory. The path need not exist.
 */
static int make_absolute(const char *path, char **absolute)
{
    if ((*absolute = path[0] == '/' ? strdup(path) : realpath(path, NULL)))
        return 0;
    if (errno != ENOENT || !*path || strcmp(path, ".") == 0)
        return jup_fail_errno(errno, "cannot use '%s' for shards", path);
    char *rest = strdup(path), *above = NULL;

    if (!rest)
        return jup_fail_memory();
    char *slash = strrchr(rest, '/');

    if (slash)
        *slash = '\0';
    int rc = make_absolute(slash ? rest : ".", &above);

    if (!rc && !(*absolute = jup_path_join(above, slash ? slash + 1 : rest)))
        rc = JUP_ENOMEM;
    free(above);
    free(rest);
    return rc;
}

/* Returns an exit status. Call it before opening the store, so that a mistake creates no store. */
static int parse_set(const struct invocation *invocation, struct jup_set_options *set)
{
    const char *command = invocation->command->name;
    uint64_t shards = JUP_MAX(invocation->operand_count, 1);

    if (invocation->shards &&
        (!parse_count(invocation->shards, &shards) || shards == 0 || shards > JUP_SET_SHARDS_MAX))
        return jup_program_misuse(command, "--shards takes 1 to %d, not '%s'", JUP_SET_SHARDS_MAX,
                                  invocation->shards);
    if (shards < invocation->operand_count)
        return jup_program_misuse(command, "%zu directories need at least as many shards",
                                  invocation->operand_count);
    if (invocation->shard_size &&
        (!parse_size(invocation->shard_size, &set->shard_bytes) || set->shard_bytes < JUP_MIB))
        return jup_program_misuse(command,
                                  "--shard-size takes a size from 1M up, such as 500G, not '%s'",
                                  invocation->shard_size);
    set->shards = (unsigned)shards;
    return JUP_EXIT_DONE;
}

static int add_set(struct invocation *invocation, unsigned flags)
{
    char *directories[JUP_SET_SHARDS_MAX] = {0};
    struct jup_set_options set = {.flags = flags,
                                  .directories = (const char *const *)directories,
                                  .directory_count = invocation->operand_count};
    struct jup_stats stats;
    int rc = parse_set(invocation, &set);

    for (size_t i = 0; !rc && i < set.directory_count; i++)
        rc = make_absolute(invocation->operands[i], &directories[i]);
    if (!rc)
        rc = flags & JUP_SET_FIRST ? open_store(invocation, JUP_OPEN_CREATE)
                                   : open_store_for_maintenance(invocation);
    if (!rc)
        rc = jup_store_add_set(invocation->store, &set);
    for (size_t i = 0; i < set.directory_count; i++)
        free(directories[i]);
    if (rc || (rc = jup_store_stats(invocation->store, &stats)))
        return rc;
    return print_shards(invocation, stats.shards - set.shards, UINT64_MAX);
}

int run_init(struct invocation *invocation)
{
    if (invocation->shards || invocation->shard_size || invocation->operand_count)
        return add_set(invocation, JUP_SET_FIRST);
    int rc = open_store(invocation, JUP_OPEN_CREATE);

    return rc ? rc : print_shards(invocation, 0, UINT64_MAX);
}

int run_shard_add(struct invocation *invocation)
{
    return add_set(invocation, 0);
}

int run_shard_replace(struct invocation *invocation)
{
    char *directory = NULL;
    uint64_t number;

    if (!parse_count(invocation->operands[0], &number) || number > UINT_MAX)
        return jup_program_misuse("shard replace", "'%s' is not a shard's number",
                                  invocation->operands[0]);
    int rc = invocation->operand_count > 1 ? make_absolute(invocation->operands[1], &directory) : 0;

    if (!rc && !(rc = open_store_for_maintenance(invocation)))
        rc = jup_store_replace_shard(invocation->store, (unsigned)number, directory);
    free(directory);
    return rc ? rc : print_shards(invocation, number, number);
}
