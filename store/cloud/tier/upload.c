/* Cutting the log into segments, and uploading several at a time. */
#include "store/cloud/tier/job.h"
#include "store/cloud/tier/segment_builder.h"
#include "store/volume/iterator.h"

enum {
    SHIPMENTS = 4,
    ITEM_BYTES = 256 /* more than an item and its padding take, besides a body and references */
};

struct shipment {
    struct jup_task task;
    struct jup_parcel parcel;
    struct jup_segment segment;
    uint64_t generation, buried_serial, bytes;
};

static int ship(struct jup_task *task)
{
    struct shipment *shipment = JUP_CONTAINER(task, struct shipment, task);
    struct jup_parcel *parcel = &shipment->parcel;
    int rc = jup_parcel_pack(parcel);

    return rc || parcel->packer.count == 0 ||
                   (rc = jup_packer_end(&parcel->packer, &shipment->segment))
               ? rc
               : jup_vault_put_segment(parcel->vault, &parcel->packer, shipment->generation,
                                       &shipment->segment);
}

/* A node's references can take more than the node, which is compressed. */
static size_t bytes_in_segment(const struct jup_record *record)
{
    return ITEM_BYTES + record->stored_size + record->stored_size / 32 +
           (jup_record_may_be_node(record) ? record->raw_size / 4 : 0);
}

/* next is the first record that no shipment has taken. */
static int fill(struct shipment *shipment, struct jup_stream *stream, struct jup_copy *next)
{
    jup_copies *copies = &shipment->parcel.copies;
    int rc = 0;

    copies->count = shipment->buried_serial = shipment->bytes = 0;
    for (size_t size = 0;
         !rc && next->shard && (size += bytes_in_segment(&next->record)) <= JUP_SEGMENT_BYTES;) {
        shipment->segment.last_serial = next->record.serial;
        shipment->bytes += next->record.stored_size;
        if (jup_type_is_tombstone(next->record.type))
            shipment->buried_serial = next->record.serial;
        if (!(rc = jup_array_push(copies, *next)))
            rc = jup_stream_next(stream, next);
    }
    if (!next->shard)
        shipment->segment.last_serial = stream->until;
    return rc;
}

/* A shard that has been retired may have been erased, and its records taken for collected. */
static int check_roster(struct jup_errand *errand, const struct jup_stream *stream)
{
    if (errand->local->roster == stream->roster)
        return 0;
    errand->must_tidy = true;
    return JUP_ERRAND_AGAIN;
}

static int land(struct jup_errand *errand, struct jup_upload *upload,
                const struct jup_stream *stream, struct shipment *shipment)
{
    const struct jup_parcel *parcel = &shipment->parcel;
    int rc = jup_pool_wait(errand->vault->pool, &shipment->task);

    if (rc || (rc = check_roster(errand, stream)))
        return rc;
    errand->tally->bytes += shipment->bytes;
    errand->tally->records += parcel->packer.count;
    errand->tally->segments += parcel->packer.count > 0;
    errand->tally->lost += parcel->lost;
    if (parcel->packer.count)
        rc = upload->landed(errand, upload, &shipment->segment, shipment->buried_serial);
    return rc ? rc : jup_errand_tell(errand);
}

static int ship_all(struct jup_errand *errand, struct jup_upload *upload, struct jup_stream *stream,
                    struct shipment *shipments)
{
    struct jup_copy next;
    int rc = jup_stream_next(stream, &next);

    for (size_t sent = 0, landed = 0; !rc && (next.shard || landed < sent);) {
        if (!next.shard || sent - landed == SHIPMENTS) {
            rc = land(errand, upload, stream, &shipments[landed++ % SHIPMENTS]);
            continue;
        }
        struct shipment *shipment = &shipments[sent++ % SHIPMENTS];

        shipment->parcel.local = errand->local;
        shipment->parcel.vault = errand->vault;
        shipment->generation = jup_errand_generation(errand);
        if (!(rc = jup_head_prepare(errand)) && !(rc = fill(shipment, stream, &next)))
            jup_pool_submit(errand->vault->pool, &shipment->task, ship);
    }
    return rc;
}

int jup_errand_upload(struct jup_errand *errand, struct jup_upload *upload)
{
    struct shipment shipments[SHIPMENTS] = {0};
    struct jup_stream stream;
    int rc = jup_stream_open(&stream, errand->local, upload->after, upload->until);

    if (!rc && !(rc = ship_all(errand, upload, &stream, shipments)))
        rc = check_roster(errand, &stream);
    for (size_t i = 0; i < SHIPMENTS; i++) {
        jup_pool_cancel(errand->vault->pool, &shipments[i].task);
        jup_parcel_free(&shipments[i].parcel);
    }
    upload->lost_extents = stream.lost;
    jup_stream_close(&stream);
    return rc;
}
