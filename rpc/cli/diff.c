/* diff. */
#include <string.h>
#include <sys/stat.h>

#include "rpc/cli/output.h"
#include "rpc/cli/selector.h"

struct report {
    bool as_json;
    size_t rows;
};

static const struct change {
    char mark;
    const char *word;
} added = {'+', "added"}, removed = {'-', "removed"}, modified = {'M', "content"},
  touched = {'m', "metadata"};

static const struct change *classify(const struct jup_entry *before, const struct jup_entry *after)
{
    if (!before || !after)
        return before ? &removed : &added;
    if ((before->mode ^ after->mode) & S_IFMT || before->major != after->major ||
        before->minor != after->minor ||
        (S_ISREG(before->mode) && !jup_score_equal(&before->ref.score, &after->ref.score)) ||
        (S_ISLNK(before->mode) && strcmp(before->target, after->target) != 0))
        return &modified;
    return &touched;
}

static int print_difference(void *context, const char *path, const struct jup_entry *before,
                            const struct jup_entry *after)
{
    struct report *report = context;
    const struct change *change = classify(before, after);

    path = *path ? path : ".";
    if (!report->as_json) {
        printf("%c ", change->mark);
        return output_name(path, strlen(path));
    }
    json_t *row = json_pack("{ss so so}", "change", change->word, "before",
                            before ? json_of_entry(before) : json_null(), "after",
                            after ? json_of_entry(after) : json_null());

    return json_print_row(&report->rows, json_with_bytes(row, "path", path, strlen(path)));
}

int run_diff(struct invocation *invocation)
{
    struct report report = {.as_json = has_option(invocation, OPTION_JSON)};
    struct jup_entry *before = NULL, *after = NULL;
    struct selector selectors[2];
    int rc = selector_parse_operands(invocation, 0, 2, selectors);

    if (rc || (rc = open_store(invocation, JUP_OPEN_SHARE)))
        return rc;
    if (!(rc = selector_find(invocation->store, &selectors[0], &before)) &&
        !(rc = selector_find(invocation->store, &selectors[1], &after)))
        rc = jup_tree_diff(invocation->store, before, after, print_difference, &report);
    if (!rc && report.as_json)
        rc = json_print_end(report.rows);
    free(before);
    free(after);
    return rc;
}
