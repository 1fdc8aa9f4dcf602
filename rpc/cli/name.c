/* name set, rm, list and log. */
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "rpc/cli/history.h"
#include "rpc/cli/lines.h"
#include "rpc/cli/name_list.h"
#include "rpc/cli/output.h"
#include "rpc/cli/selector.h"
#include "store/base/system.h"

/* A selector needs "name:" before a name, so users easily type the prefix here too. */
static int explain_absence(const char *name, int rc)
{
    if (rc != JUP_EABSENT || strncmp(name, "name:", strlen("name:")) != 0)
        return rc;
    return jup_fail(rc, "there is no name '%s'; leave out 'name:' here", name);
}

/* Sets the name in the first operand to target, or removes it if that is NULL. */
static int update(struct invocation *invocation, struct selector *target)
{
    struct jup_name name = {.bytes = invocation->operands[0],
                            .size = strlen(invocation->operands[0])};
    bool expects_selector = invocation->expect && strcmp(invocation->expect, "none") != 0;
    struct selector expected;

    if (expects_selector && selector_parse(invocation->expect, &expected))
        return jup_program_misuse(invocation->command->name, "--expect: %s", jup_error_message());
    name.flags = (target ? 0 : JUP_NAME_REMOVED) | (invocation->expect ? JUP_NAME_COMPARE : 0);
    int rc = open_store(invocation, 0);

    if (!rc && target)
        rc = selector_find_score(invocation->store, target, &name.score);
    if (!rc && expects_selector)
        rc = selector_find_score(invocation->store, &expected, &name.expected);
    if (rc)
        return rc;
    rc = jup_name_set(invocation->store, &name, 1);
    return target ? rc : explain_absence(invocation->operands[0], rc);
}

/* Undoes the escapes of put and name list, in place. */
static int unescape(char *text, size_t *size)
{
    static const char letters[] = "\\nrt", meanings[] = "\\\n\r\t";

    *size = 0;
    for (const char *at = text; *at; at++) {
        const char *letter = at[1] ? strchr(letters, at[1]) : NULL;

        if (*at != '\\') {
            text[(*size)++] = *at;
        } else if (letter) {
            text[(*size)++] = meanings[letter - letters];
            at++;
        } else if (at[1] == 'x' && isxdigit((uint8_t)at[2]) && isxdigit((uint8_t)at[3])) {
            text[(*size)++] = (char)strtoul((char[]){at[2], at[3], '\0'}, NULL, 16);
            at += 3;
        } else {
            return jup_fail(JUP_EINVAL, "a name has a bad escape before '%.20s'", at + 1);
        }
    }
    return 0;
}

static int parse_line(char *line, struct jup_name *name)
{
    bool escaped = *line == '\\';
    char *hex = line + escaped, *gap = strchr(hex, ' ');

    if (!gap || gap[1] != ' ')
        return jup_fail(JUP_EINVAL, "'%.100s' is not a score, two spaces and a name", line);
    *gap = '\0';
    *name = (struct jup_name){.bytes = gap + 2, .size = strlen(gap + 2)};
    int rc = jup_score_parse(hex, &name->score);

    return rc || !escaped ? rc : unescape(gap + 2, &name->size);
}

static int set_from_lines(void *store, char **lines, size_t count)
{
    struct jup_name *names = calloc(count, sizeof *names);
    int rc = names ? 0 : jup_fail_memory();

    for (size_t i = 0; !rc && i < count; i++)
        rc = parse_line(lines[i], &names[i]);
    if (!rc)
        rc = jup_name_set(store, names, count);
    free(names);
    return rc;
}

static int set_from_stdin(struct invocation *invocation)
{
    if (strcmp(invocation->operands[0], "-") != 0)
        return jup_program_misuse("name set", "name set needs a name and a key, or -");
    if (invocation->expect)
        return jup_program_misuse("name set", "--expect goes with one name");
    int rc = await_stdin();

    if (rc || (rc = open_store(invocation, JUP_OPEN_SHARE)))
        return rc;
    return read_lines(set_from_lines, invocation->store);
}

int run_name_set(struct invocation *invocation)
{
    struct selector target;

    if (invocation->operand_count == 1)
        return set_from_stdin(invocation);
    int status = selector_parse_operands(invocation, 1, 1, &target);

    return status ? status : update(invocation, &target);
}

int run_name_rm(struct invocation *invocation)
{
    return update(invocation, NULL);
}

static json_t *json_of_version(const struct jup_score *score, uint64_t version, uint64_t serial,
                               int64_t time_ns)
{
    return json_pack("{ss? sI sI sI}", "score", jup_score_is_zero(score) ? NULL : JUP_HEX(score),
                     "version", (json_int_t)version, "serial", (json_int_t)serial, "time_ns",
                     (json_int_t)time_ns);
}

/* The names that can be read are listed even if some cannot. */
int run_name_list(struct invocation *invocation)
{
    struct jup_failure failure = {0};
    name_list names = {0};
    size_t rows = 0;
    int rc = open_store(invocation, JUP_OPEN_SHARE);

    if (!rc)
        rc =
            name_list_load(invocation->store,
                           invocation->operand_count ? invocation->operands[0] : "", false, &names);
    if (jup_failure_keep(&failure, rc) == JUP_ECORRUPT && invocation->store)
        rc = 0;
    for (size_t i = 0; !rc && i < names.count; i++) {
        const struct listed_name *name = names.items[i];

        if (has_option(invocation, OPTION_JSON)) {
            json_t *row = json_of_version(&name->score, name->version, name->serial, name->time_ns);

            rc = json_print_row(&rows, json_with_bytes(row, "name", name->bytes, name->size));
        } else {
            rc = output_scored_name(&name->score, name->bytes, name->size);
        }
    }
    if (!rc && has_option(invocation, OPTION_JSON))
        rc = json_print_end(rows);
    name_list_free(&names);
    return rc ? rc : jup_failure_raise(&failure);
}

static int print_version(size_t *rows, const struct jup_name *name)
{
    bool outdated = name->flags & JUP_NAME_OUTDATED;
    char time[TEXT_SIZE];

    if (rows) {
        json_t *row = json_of_version(&name->score, name->version, name->serial, name->time_ns);

        return json_print_row(rows, json_with(row, "outdated", json_boolean(outdated)));
    }
    printf("%-64s  %s  serial:%" PRIu64 "%s\n",
           name->flags & JUP_NAME_REMOVED ? "(removed)" : JUP_HEX(&name->score),
           format_time(name->time_ns / JUP_NS_PER_SECOND, time), name->serial,
           outdated ? "  (outdated)" : "");
    return output_check();
}

int run_name_log(struct invocation *invocation)
{
    const char *name = invocation->operands[0];
    bool as_json = has_option(invocation, OPTION_JSON);
    struct jup_failure failure = {0};
    history versions = {0};
    size_t rows = 0;
    int rc = open_store(invocation, JUP_OPEN_SHARE);

    if (rc)
        return rc;
    rc = explain_absence(name, history_load(invocation->store, name, &versions));
    if (jup_failure_keep(&failure, rc) == JUP_ECORRUPT)
        rc = 0;
    for (size_t i = 0; !rc && i < versions.count; i++)
        rc = print_version(as_json ? &rows : NULL, &versions.items[i]);
    if (!rc && as_json && (rows || !failure.code))
        rc = json_print_end(rows);
    jup_array_free(&versions);
    return rc ? rc : jup_failure_raise(&failure);
}
