#include "store/cloud/tier/segment_builder.h"

#include <string.h>

#include "store/base/hash.h"
#include "store/blocks/read.h"
#include "store/home/loss.h"
#include "store/roots/name.h"
#include "store/tree/edge.h"

enum {
    BATCH_RECORDS = 128,
    BATCH_BYTES = 8 * JUP_BLOCK_MAX
};

/* A record being packed. `stored` and `raw` each have room for the larger of its two sizes. */
struct entry {
    struct jup_record record;
    uint8_t *stored, *raw;
};

static size_t room_for(const struct jup_record *record)
{
    return JUP_MAX(record->stored_size, record->raw_size);
}

static int load_block(struct jup_segment_builder *segment_builder, struct jup_shard *shard,
                      struct entry *entry)
{
    const struct jup_record *record = &entry->record;
    int rc = jup_record_is_hollow(record) ? JUP_EABSENT
                                          : jup_log_read_stored(shard->log, record, entry->stored);

    if (rc || record->codec != JUP_CODEC_NONE)
        return rc ? rc
                  : jup_coder_expand(&segment_builder->coder, record->codec, entry->stored,
                                     record->stored_size, entry->raw, record->raw_size);
    entry->raw = entry->stored;
    return record->stored_size == record->raw_size ? 0 : JUP_ECORRUPT;
}

/* A block keeps its serial, whichever copy its bytes come from. */
static int load_other_copy(struct jup_segment_builder *segment_builder, struct entry *entry,
                           uint8_t *raw)
{
    struct jup_record *record = &entry->record;
    const struct jup_config *config = &segment_builder->tier->home->config;
    struct jup_read read = {.score = record->key, .buffer = raw, .capacity = record->raw_size};
    size_t packed_size = 0;
    int rc = jup_blocks_read(segment_builder->tier->blocks, &read, 1, true);

    if (rc || (rc = jup_coder_compress(&segment_builder->coder, config->codec, (int)config->level,
                                       raw, read.size, entry->stored, &packed_size)))
        return rc;
    record->codec = packed_size ? config->codec : JUP_CODEC_NONE;
    record->stored_size = (uint32_t)(packed_size ? packed_size : read.size);
    entry->stored = packed_size ? entry->stored : raw;
    entry->raw = raw;
    return 0;
}

static int refer_to(struct jup_segment_builder *segment_builder, struct jup_score score)
{
    return jup_score_is_zero(&score) ? 0 : jup_array_push(&segment_builder->references, score);
}

/* A block that only starts like a node has no children. */
static int refer_to_children(struct jup_segment_builder *segment_builder, const struct entry *entry)
{
    struct jup_node *node = &segment_builder->node;
    int rc = jup_buffer_reset(&node->block, entry->record.raw_size);

    if (rc)
        return rc;
    memcpy(node->block.data, entry->raw, node->block.size);
    node->ref.score = entry->record.key;
    if ((rc = jup_node_parse(node)))
        return rc == JUP_ENOMEM ? rc : 0;
    for (size_t i = 0; !rc && i < node->children.count; i++)
        rc = refer_to(segment_builder, jup_edge_to(node, i).score);
    return rc;
}

/*
 * Of the updates, only a version needs its body. For the others, the header says all that matters.
 */
static int load_update(struct jup_segment_builder *segment_builder, struct jup_shard *shard,
                       struct entry *entry)
{
    const struct jup_record *record = &entry->record;
    struct jup_name name = {0};
    int rc = record->type == JUP_RECORD_NAME
                 ? jup_name_read(shard, &segment_builder->coder, record, entry->stored, &name)
                 : jup_log_read_body(shard->log, &segment_builder->coder, record, entry->stored);

    if (rc == JUP_ECORRUPT && record->type != JUP_RECORD_NAME) {
        memset(entry->stored, 0, record->raw_size);
        rc = 0;
    }
    jup_payload_pack(&record->key, entry->stored, record->raw_size);
    if (!rc && !(rc = refer_to(segment_builder,
                               record->type == JUP_RECORD_PIN ? record->key : name.score)))
        rc = refer_to(segment_builder, name.attachment);
    return rc;
}

/*
 * status is the result of reading a block's own body. A block that has no copy at all has been
 * collected meanwhile, and is left out.
 */
static int add_entry(struct jup_segment_builder *segment_builder, struct jup_shard *shard,
                     struct entry *entry, int status, uint8_t *spare)
{
    const struct jup_record *record = &entry->record;
    int rc = 0;

    segment_builder->references.count = 0;
    if (record->type != JUP_RECORD_BLOCK)
        rc = load_update(segment_builder, shard, entry);
    else if (status)
        rc = status == JUP_EABSENT || status == JUP_ECORRUPT
                 ? load_other_copy(segment_builder, entry, spare)
                 : status;
    if (!rc && jup_record_may_be_node(record))
        rc = refer_to_children(segment_builder, entry);
    if (rc == JUP_ECORRUPT) {
        segment_builder->lost++;
        jup_home_note_loss(segment_builder->tier->home, JUP_LOSS_DAMAGE);
    }
    if (rc)
        return rc == JUP_EABSENT || rc == JUP_ECORRUPT ? 0 : rc;
    return jup_packer_add(&segment_builder->packer, &segment_builder->cipher, record, entry->stored,
                          segment_builder->references.items, segment_builder->references.count);
}

static int add_batch(struct jup_segment_builder *segment_builder, size_t *done)
{
    const struct jup_copy *copies = segment_builder->copies.items + *done;
    struct entry entries[BATCH_RECORDS];
    struct jup_read reads[BATCH_RECORDS];
    size_t count = 0, used = 0;
    int rc = 0;

    for (; count < JUP_MIN(segment_builder->copies.count - *done, BATCH_RECORDS) &&
           used + room_for(&copies[count].record) <= BATCH_BYTES;
         used += room_for(&copies[count++].record)) {
        struct entry *entry = &entries[count];

        *entry = (struct entry){copies[count].record, segment_builder->stored.data + used,
                                segment_builder->raw.data + used};
        int status = entry->record.type == JUP_RECORD_BLOCK
                         ? load_block(segment_builder, copies[count].shard, entry)
                         : JUP_EABSENT; /* nothing to hash */

        if (status && status != JUP_EABSENT && status != JUP_ECORRUPT)
            return status;
        reads[count] = (struct jup_read){.score = entry->record.key,
                                         .buffer = entry->raw,
                                         .size = entry->record.raw_size,
                                         .status = status};
    }
    jup_hash_verify(reads, count);
    for (size_t i = 0; !rc && i < count; i++)
        rc = add_entry(segment_builder, copies[i].shard, &entries[i], reads[i].status,
                       segment_builder->raw.data +
                           (entries[i].stored - segment_builder->stored.data));
    *done += count;
    return rc;
}

int jup_segment_builder_pack(struct jup_segment_builder *segment_builder)
{
    int rc = jup_packer_begin(&segment_builder->packer, &segment_builder->bucket->identity);

    segment_builder->cipher.secrets = &segment_builder->bucket->secrets;
    segment_builder->lost = 0;
    if (!rc && !(rc = jup_buffer_reset(&segment_builder->stored, BATCH_BYTES)))
        rc = jup_buffer_reset(&segment_builder->raw, BATCH_BYTES);
    for (size_t done = 0; !rc && done < segment_builder->copies.count;)
        rc = add_batch(segment_builder, &done);
    return rc;
}

void jup_segment_builder_free(struct jup_segment_builder *segment_builder)
{
    jup_packer_free(&segment_builder->packer);
    jup_cipher_free(&segment_builder->cipher);
    jup_coder_free(&segment_builder->coder);
    jup_buffer_free(&segment_builder->stored);
    jup_buffer_free(&segment_builder->raw);
    jup_node_free(&segment_builder->node);
    free(segment_builder->copies.items);
    free(segment_builder->references.items);
}
