#include "rpc/wire/cloud.h"

#include <stdio.h>

#include "rpc/wire/maintenance.h"
#include "store/base/array.h"

#define AT(field) offsetof(struct jup_cloud_tally, field)

static const size_t tally_fields[] = {
    AT(bytes),         AT(total_bytes), AT(requests),      AT(sent_bytes),    AT(received_bytes),
    AT(records),       AT(segments),    AT(skipped_bytes), AT(evicted_bytes), AT(freed_bytes),
    AT(rescued_bytes), AT(refused),     AT(lost)};

void jup_attachment_pack(const struct jup_cloud_options *options, struct jup_buffer *out)
{
    jup_buffer_add_int(out, 1, options->flags);
    jup_text_pack(options->url, out);
    jup_text_pack(options->endpoint, out);
}

void jup_attachment_unpack(struct jup_cursor *cursor, struct jup_cloud_options *options)
{
    *options = (struct jup_cloud_options){.flags = (unsigned)jup_cursor_int(cursor, 1)};
    options->url = jup_text_unpack(cursor);
    options->endpoint = jup_text_unpack(cursor);
    cursor->failed |=
        !options->url ||
        options->flags & ~(unsigned)(JUP_CLOUD_RESTORE | JUP_CLOUD_FOLLOW | JUP_CLOUD_ACCEPT_LOSS);
}

void jup_cloud_tally_pack(const struct jup_cloud_tally *tally, struct jup_buffer *out)
{
    jup_figures_pack(tally, tally_fields, JUP_COUNT(tally_fields), out);
}

void jup_cloud_tally_unpack(struct jup_cursor *cursor, struct jup_cloud_tally *tally)
{
    jup_figures_unpack(cursor, tally, tally_fields, JUP_COUNT(tally_fields));
}

void jup_cloud_info_pack(const struct jup_cloud_info *info, struct jup_buffer *out)
{
    jup_text_pack(info->url, out);
    jup_text_pack(info->endpoint, out);
    jup_text_pack(info->trouble, out);
}

static void copy_text(struct jup_cursor *cursor, char *copy, size_t size)
{
    const char *text = jup_text_unpack(cursor);

    snprintf(copy, size, "%s", text ? text : "");
}

void jup_cloud_info_unpack(struct jup_cursor *cursor, struct jup_cloud_info *info)
{
    copy_text(cursor, info->url, sizeof info->url);
    copy_text(cursor, info->endpoint, sizeof info->endpoint);
    copy_text(cursor, info->trouble, sizeof info->trouble);
}

const char *jup_cloud_role_name(uint64_t role)
{
    static const char *const names[] = {"none", "writer", "follower", "restoring", "ousted"};

    return role < JUP_COUNT(names) ? names[role] : "unknown";
}

bool jup_cloud_is_level(const struct jup_stats *stats)
{
    return stats->cloud_serial >= stats->last_serial;
}

uint64_t jup_cloud_local_bytes(const struct jup_stats *stats)
{
    return stats->stored_bytes - JUP_MIN(stats->evicted_bytes, stats->stored_bytes);
}
