/* resolve. It prints a line for each selector, "-" if it fails, so that lines stay paired. */
#include <inttypes.h>
#include <string.h>

#include "rpc/cli/lines.h"
#include "rpc/cli/name_list.h"
#include "rpc/cli/output.h"
#include "rpc/cli/selector.h"

enum target {
    TO_SCORE,
    TO_OID,
    TO_SERIAL,
    TO_NAME,
    TO_JSON
};

struct resolver {
    struct jup_store *store;
    enum target target;
    name_list names;
    size_t answered, failed, rows;

    /* The current batch. A selector that the batched calls cannot answer is tried alone. */
    struct selector selectors[LINES_MAX];
    struct jup_name asked_names[LINES_MAX];
    struct jup_block_info infos[LINES_MAX];
    bool batched[LINES_MAX];
};

static void resolve_names(struct resolver *resolver, size_t count)
{
    size_t asked = 0;

    for (size_t i = 0; i < count; i++)
        if (resolver->batched[i] && resolver->selectors[i].kind == SELECTOR_NAME)
            resolver->asked_names[asked++] = (struct jup_name){
                .bytes = resolver->selectors[i].name, .size = strlen(resolver->selectors[i].name)};
    (void)jup_name_get(resolver->store, resolver->asked_names, asked);
    for (size_t i = 0, next = 0; i < count; i++) {
        if (resolver->batched[i] && resolver->selectors[i].kind == SELECTOR_NAME) {
            resolver->infos[i].score = resolver->asked_names[next].score;
            resolver->batched[i] = resolver->asked_names[next++].status == 0;
        }
    }
}

static void resolve_batch(struct resolver *resolver, char **texts, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct selector *selector = &resolver->selectors[i];

        resolver->batched[i] =
            !selector_parse(texts[i], selector) && !*selector->path &&
            !selector_check_type(resolver->store, selector) &&
            (selector->kind != SELECTOR_NAME || strlen(selector->name) <= JUP_NAME_MAX);
        resolver->infos[i] =
            (struct jup_block_info){.serial = selector->serial, .score = selector->oid.score};
    }
    resolve_names(resolver, count);
    (void)jup_store_resolve(resolver->store, resolver->infos, count);
}

static int resolve_alone(struct jup_store *store, const char *text, struct jup_block_info *info)
{
    struct selector selector;
    int rc = selector_parse(text, &selector);

    *info = (struct jup_block_info){0};
    if (!rc)
        rc = selector_find_score(store, &selector, &info->score);
    return rc ? rc : jup_store_resolve(store, info, 1);
}

static int find_oid(struct jup_store *store, const struct jup_score *score,
                    char text[JUP_OID_TEXT_SIZE])
{
    struct jup_oid oid = {.score = *score};
    struct jup_ref ref;
    int rc = jup_object_stat(store, score, &oid.type, &ref);

    jup_oid_format(&oid, text);
    return rc;
}

static const struct listed_name *name_at(const struct resolver *resolver, size_t place,
                                         const struct jup_score *score)
{
    const name_list *names = &resolver->names;

    return place < names->count && jup_score_equal(&names->items[place]->score, score)
               ? names->items[place]
               : NULL;
}

static int print_names(const struct resolver *resolver, const struct jup_score *score)
{
    size_t first = name_list_find(&resolver->names, score);
    const struct listed_name *name;

    if (!name_at(resolver, first, score))
        return jup_fail(JUP_EABSENT, "no name points at %s", JUP_HEX(score));
    for (size_t place = first; (name = name_at(resolver, place, score)); place++) {
        fputs(place > first ? "\tname:" : "name:", stdout);
        jup_print_escaped(stdout, name->bytes, name->size);
    }
    putchar('\n');
    return 0;
}

static json_t *json_of_names(const struct resolver *resolver, const struct jup_score *score)
{
    const struct listed_name *name;
    json_t *array = json_array();

    for (size_t place = name_list_find(&resolver->names, score);
         array && (name = name_at(resolver, place, score)); place++) {
        if (json_array_append_new(
                array, json_with_bytes(json_object(), "name", name->bytes, name->size))) {
            json_decref(array);
            array = NULL;
        }
    }
    return array;
}

static int print_answer(struct resolver *resolver, const char *text,
                        const struct jup_block_info *info)
{
    char oid[JUP_OID_TEXT_SIZE];
    int rc = resolver->target == TO_OID || resolver->target == TO_JSON
                 ? find_oid(resolver->store, &info->score, oid)
                 : 0;

    if (rc || resolver->target == TO_NAME)
        return rc ? rc : print_names(resolver, &info->score);
    if (resolver->target == TO_SERIAL && info->serial == 0)
        return jup_fail(JUP_EABSENT, "only peers keep %s, so it has no serial here",
                        JUP_HEX(&info->score));
    if (resolver->target == TO_JSON) {
        json_t *row =
            json_pack("{ss ss so sI sI sb so}", "score", JUP_HEX(&info->score), "oid", oid,
                      "serial", info->serial ? json_integer((json_int_t)info->serial) : json_null(),
                      "block_size", (json_int_t)info->size, "time_ns", (json_int_t)info->time_ns,
                      "pinned", info->pinned, "names", json_of_names(resolver, &info->score));

        return json_print_row(&resolver->rows, json_with_bytes(row, "key", text, strlen(text)));
    }
    if (resolver->target == TO_SERIAL)
        printf("serial:%" PRIu64 "\n", info->serial);
    else
        puts(resolver->target == TO_OID ? oid : JUP_HEX(&info->score));
    return 0;
}

static int print_failure(struct resolver *resolver, const char *text, int code, bool alone)
{
    if (code != JUP_EABSENT && code != JUP_EINVAL && code != JUP_ETOOBIG && code != JUP_ECORRUPT)
        return code;
    jup_program_fail();
    resolver->failed++;
    if (resolver->target == TO_JSON)
        return json_print_row(&resolver->rows,
                              json_with_bytes(json_pack("{ss}", "error", jup_error_string(code)),
                                              "key", text, strlen(text)));
    if (!alone)
        puts("-");
    return 0;
}

static int resolve_some(struct resolver *resolver, char **texts, size_t count, bool alone)
{
    int rc = 0;

    resolve_batch(resolver, texts, count);
    for (size_t i = 0; !rc && i < count; i++) {
        struct jup_block_info *info = &resolver->infos[i];

        if (!resolver->batched[i] || info->status)
            rc = resolve_alone(resolver->store, texts[i], info);
        if (!rc)
            rc = print_answer(resolver, texts[i], info);
        resolver->answered += rc == 0;
        if (rc)
            rc = print_failure(resolver, texts[i], rc, alone);
    }
    return rc ? rc : output_check();
}

static int resolve_lines(void *resolver, char **lines, size_t count)
{
    return resolve_some(resolver, lines, count, false);
}

static int resolve_all(struct resolver *resolver, struct invocation *invocation)
{
    size_t count = invocation->operand_count;
    bool from_stdin = count == 0 || (count == 1 && strcmp(invocation->operands[0], "-") == 0);
    int rc = from_stdin ? await_stdin() : 0;

    if (rc || (rc = open_store(invocation, JUP_OPEN_SHARE)))
        return rc;
    resolver->store = invocation->store;
    if (resolver->target >= TO_NAME)
        rc = name_list_load(resolver->store, "", true, &resolver->names);
    if (!rc && from_stdin)
        rc = read_lines(resolve_lines, resolver);
    for (size_t i = 0; !rc && !from_stdin && i < count; i += LINES_MAX)
        rc = resolve_some(resolver, invocation->operands + i, JUP_MIN(count - i, LINES_MAX),
                          count == 1);
    if (!rc && resolver->target == TO_JSON)
        rc = json_print_end(resolver->rows);
    if (rc || resolver->failed == 0)
        return rc;
    return resolver->answered ? JUP_EXIT_PARTIAL : JUP_EXIT_FAILED;
}

int run_resolve(struct invocation *invocation)
{
    static const char *const words[] = {
        [TO_SCORE] = "score", [TO_OID] = "oid", [TO_SERIAL] = "serial", [TO_NAME] = "name"};
    size_t target = 0;

    while (invocation->to && target < JUP_COUNT(words) &&
           strcmp(words[target], invocation->to) != 0)
        target++;
    if (target == JUP_COUNT(words))
        return jup_program_misuse("resolve", "--to takes score, oid, serial or name, not '%s'",
                                  invocation->to);
    struct resolver *resolver = calloc(1, sizeof *resolver);

    if (!resolver)
        return jup_fail_memory();
    resolver->target = has_option(invocation, OPTION_JSON) ? TO_JSON : (enum target)target;
    int rc = resolve_all(resolver, invocation);

    name_list_free(&resolver->names);
    free(resolver);
    return rc;
}
