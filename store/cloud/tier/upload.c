#include "store/cloud/tier/upload.h"

#include "store/cloud/tier/commit.h"
#include "store/cloud/tier/segment_builder.h"
#include "store/shard/update.h"
#include "store/volume/iterator.h"

enum {
    UPLOAD_TASKS = 4,
    ITEM_BYTES = 256 /* more than an item and its padding take, besides a body and references */
};

struct upload_task {
    struct jup_task task;
    struct jup_segment_builder segment_builder;
    struct jup_segment segment;
    uint64_t generation, tombstone_serial, bytes;
};

static int run_upload_task(struct jup_task *task)
{
    struct upload_task *upload_task = JUP_CONTAINER(task, struct upload_task, task);
    struct jup_segment_builder *segment_builder = &upload_task->segment_builder;
    int rc = jup_segment_builder_pack(segment_builder);

    return rc || segment_builder->packer.count == 0 ||
                   (rc = jup_packer_end(&segment_builder->packer, &upload_task->segment))
               ? rc
               : jup_bucket_put_segment(segment_builder->bucket, &segment_builder->packer,
                                        upload_task->generation, &upload_task->segment);
}

/* A node's references can take more than the node, which is compressed. */
static size_t bytes_in_segment(const struct jup_record *record)
{
    return ITEM_BYTES + record->stored_size + record->stored_size / 32 +
           (jup_record_may_be_node(record) ? record->raw_size / 4 : 0);
}

/*
 * Gives the task one segment's worth of records. *next is the first record that no task has taken.
 */
static int fill(struct upload_task *upload_task, struct jup_iterator *iterator,
                struct jup_copy *next)
{
    jup_copies *copies = &upload_task->segment_builder.copies;
    int rc = 0;

    copies->count = upload_task->tombstone_serial = upload_task->bytes = 0;
    for (size_t size = 0;
         !rc && next->shard && (size += bytes_in_segment(&next->record)) <= JUP_SEGMENT_BYTES;) {
        upload_task->segment.last_serial = next->record.serial;
        upload_task->bytes += next->record.stored_size;
        if (jup_type_is_tombstone(next->record.type))
            upload_task->tombstone_serial = next->record.serial;
        if (!(rc = jup_array_push(copies, *next)))
            rc = jup_iterator_next(iterator, next);
    }
    if (!next->shard)
        upload_task->segment.last_serial = iterator->until;
    return rc;
}

/*
 * If the shard map has changed, a retired shard may have been erased, and its records mistaken for
 * collected ones. The upload must then start over.
 */
static int check_shard_map(struct jup_job *job, const struct jup_iterator *iterator)
{
    if (job->tier->volume->map == iterator->map)
        return 0;
    job->must_tidy = true;
    return JUP_JOB_AGAIN;
}

static int finish_upload_task(struct jup_job *job, struct jup_upload *upload,
                              const struct jup_iterator *iterator, struct upload_task *upload_task)
{
    const struct jup_segment_builder *segment_builder = &upload_task->segment_builder;
    int rc = jup_pool_wait(job->bucket->pool, &upload_task->task);

    if (rc || (rc = check_shard_map(job, iterator)))
        return rc;
    job->tally->bytes += upload_task->bytes;
    job->tally->records += segment_builder->packer.count;
    job->tally->segments += segment_builder->packer.count > 0;
    job->tally->lost += segment_builder->lost;
    if (segment_builder->packer.count)
        rc = upload->uploaded(job, upload, &upload_task->segment, upload_task->tombstone_serial);
    return rc ? rc : jup_job_progress(job);
}

static int upload_all(struct jup_job *job, struct jup_upload *upload, struct jup_iterator *iterator,
                      struct upload_task *upload_tasks)
{
    struct jup_copy next;
    int rc = jup_iterator_next(iterator, &next);

    for (size_t sent = 0, uploaded = 0; !rc && (next.shard || uploaded < sent);) {
        if (!next.shard || sent - uploaded == UPLOAD_TASKS) {
            rc =
                finish_upload_task(job, upload, iterator, &upload_tasks[uploaded++ % UPLOAD_TASKS]);
            continue;
        }
        struct upload_task *upload_task = &upload_tasks[sent++ % UPLOAD_TASKS];

        upload_task->segment_builder.tier = job->tier;
        upload_task->segment_builder.bucket = job->bucket;
        upload_task->generation = jup_job_generation(job);
        if (!(rc = jup_job_prepare_upload(job)) && !(rc = fill(upload_task, iterator, &next)))
            jup_pool_submit(job->bucket->pool, &upload_task->task, run_upload_task);
    }
    return rc;
}

int jup_job_upload(struct jup_job *job, struct jup_upload *upload)
{
    struct upload_task upload_tasks[UPLOAD_TASKS] = {0};
    struct jup_iterator iterator;
    int rc = jup_iterator_open(&iterator, job->tier->volume, upload->after, upload->until);

    if (!rc && !(rc = upload_all(job, upload, &iterator, upload_tasks)))
        rc = check_shard_map(job, &iterator);
    for (size_t i = 0; i < UPLOAD_TASKS; i++) {
        jup_pool_cancel(job->bucket->pool, &upload_tasks[i].task);
        jup_segment_builder_free(&upload_tasks[i].segment_builder);
    }
    upload->lost_extents = iterator.lost;
    jup_iterator_close(&iterator);
    return rc;
}
