#include "rpc/wire/finding.h"

#include <stdio.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/error.h"

enum {
    PART_TALLY = 1,
    PART_FINDING = 2
};

#define AT(field) offsetof(struct jup_check_tally, field)

static const size_t tally_fields[] = {AT(bytes), AT(total_bytes), AT(records), AT(damaged),
                                      AT(lost),  AT(waived),      AT(healed)};

void jup_check_tally_pack(const struct jup_check_tally *tally, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 1, PART_TALLY);
    for (size_t i = 0; i < JUP_COUNT(tally_fields); i++)
        jup_buffer_add_int(out, 8, *(const uint64_t *)((const char *)tally + tally_fields[i]));
}

void jup_finding_pack(const struct jup_finding *finding, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 1, PART_FINDING);
    jup_buffer_add_int(out, 1, finding->kind);
    jup_buffer_add_score(out, &finding->block);
    jup_buffer_add(out, finding->message, strlen(finding->message));
}

int jup_check_part_unpack(struct jup_cursor *cursor, const struct jup_check_options *options,
                          struct jup_check_tally *tally)
{
    uint64_t part = jup_cursor_int(cursor, 1);
    char message[JUP_MESSAGE_SIZE];

    if (part == PART_TALLY) {
        for (size_t i = 0; i < JUP_COUNT(tally_fields); i++)
            *(uint64_t *)((char *)tally + tally_fields[i]) = jup_cursor_int(cursor, 8);
        return options->progress && !cursor->failed ? options->progress(options->context, tally)
                                                    : 0;
    }
    if (part != PART_FINDING)
        return 0;
    struct jup_finding finding = {.kind = (enum jup_finding_kind)jup_cursor_int(cursor, 1),
                                  .message = message};

    finding.block = jup_cursor_score(cursor);
    if (cursor->failed || !options->report || finding.kind == JUP_FINDING_HURT ||
        finding.kind > JUP_FINDING_WAIVED)
        return 0;
    snprintf(message, sizeof message, "%.*s", (int)JUP_MIN(cursor->left, sizeof message),
             (const char *)cursor->at);
    return options->report(options->context, &finding);
}
