/* ls. */
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "rpc/cli/output.h"
#include "rpc/cli/selector.h"

struct listing {
    const struct invocation *invocation;
    size_t rows;
    bool damaged;
};

static void print_mode(uint32_t mode)
{
    char text[] = "?rwxrwxrwx";

    text[0] = "?pc?d?b?-?l?s???"[(mode & S_IFMT) >> 12];
    for (size_t bit = 0; bit < 9; bit++)
        if (!(mode & 0400U >> bit))
            text[1 + bit] = '-';
    for (size_t group = 0; group < 3; group++)
        if (mode & (uint32_t)S_ISUID >> group)
            text[3 + 3 * group] = (text[3 + 3 * group] == 'x' ? "sst" : "SST")[group];
    fputs(text, stdout);
}

static int print_long(const struct jup_entry *entry, const char *path)
{
    char size[TEXT_SIZE] = "-", time[TEXT_SIZE];

    if (S_ISREG(entry->mode))
        format_size(entry->ref.size, size);
    else if (S_ISCHR(entry->mode) || S_ISBLK(entry->mode))
        snprintf(size, sizeof size, "%" PRIu32 ", %" PRIu32, entry->major, entry->minor);
    print_mode(entry->mode);
    printf(" %5" PRIu32 " %5" PRIu32 " %10s %s ", entry->uid, entry->gid, size,
           format_time(entry->mtime, time));
    if (!entry->target)
        return output_name(path, strlen(path));
    jup_print_escaped(stdout, path, strlen(path));
    fputs(" -> ", stdout);
    return output_name(entry->target, strlen(entry->target));
}

static int print_entry(struct listing *listing, const struct jup_entry *entry, const char *path)
{
    if (has_option(listing->invocation, OPTION_JSON))
        return json_print_row(&listing->rows,
                              json_with_bytes(json_of_entry(entry), "path", path, strlen(path)));
    return has_option(listing->invocation, OPTION_LONG) ? print_long(entry, path)
                                                        : output_name(path, strlen(path));
}

static int list_entry(void *context, const struct jup_visit *visit)
{
    struct listing *listing = context;
    const struct jup_entry *entry = visit->entry;

    if (visit->kind == JUP_VISIT_FAILED) {
        jup_program_say("%s: %s", *visit->path ? visit->path : ".", jup_error_message());
        listing->damaged = true;
    }
    if (visit->kind != JUP_VISIT_ENTRY || (visit->depth == 0 && S_ISDIR(entry->mode)))
        return 0;
    const char *own_name = *entry->name ? entry->name : listing->invocation->operands[0];
    int rc = print_entry(listing, entry, visit->depth ? visit->path : own_name);

    return rc || has_option(listing->invocation, OPTION_RECURSIVE) ? rc : JUP_WALK_SKIP;
}

static int list_pin(void *context, const struct jup_score *score)
{
    struct listing *listing = context;

    if (has_option(listing->invocation, OPTION_JSON))
        return json_print_row(&listing->rows, json_pack("{ss}", "score", JUP_HEX(score)));
    puts(JUP_HEX(score));
    return output_check();
}

int run_ls(struct invocation *invocation)
{
    struct listing listing = {.invocation = invocation};
    struct jup_entry *top = NULL;
    struct selector selector;
    int rc = selector_parse_operands(invocation, 0, invocation->operand_count, &selector);

    if (rc || (rc = open_store(invocation, JUP_OPEN_SHARE)))
        return rc;
    if (invocation->operand_count == 0)
        rc = jup_store_list_pins(invocation->store, list_pin, &listing);
    else if (!(rc = selector_find(invocation->store, &selector, &top)))
        rc = jup_tree_walk(invocation->store, top, list_entry, &listing);
    if (!rc && has_option(invocation, OPTION_JSON))
        rc = json_print_end(listing.rows);
    free(top);
    return !rc && listing.damaged ? JUP_EXIT_FAILED : rc;
}
