/*
 * Keeping a shard's index in step with its log. Unless it says otherwise, each call needs the shard
 * to itself: both of its locks, or a shard that no other thread can reach.
 */
#ifndef JUP_SHARD_REPLAY_H
#define JUP_SHARD_REPLAY_H

#include "store/shard/shard.h"

/* Take and release both locks, so this waits for a checkpoint to end. */
void jup_replay_lock(struct jup_shard *shard);
void jup_replay_unlock(struct jup_shard *shard);

/* Takes index_lock, also if it fails. If there is no index, it rebuilds one first. */
int jup_replay_lock_to_read(struct jup_shard *shard);

/* Loads the last checkpoint, before the log is open. */
int jup_replay_load(struct jup_shard *shard, uint64_t *extent_count);

/* Once the log is open: drops the index unless the checkpoint is of this log, as it now is. */
void jup_replay_validate(struct jup_shard *shard, uint64_t extent_count);

/* Indexes whatever the log has past shard->covered, which without an index is everything. */
int jup_replay_catch_up(struct jup_shard *shard);

/* The parts of that, for an index that exists: all of the tail, and one extent of it. */
int jup_replay_tail(struct jup_shard *shard);
int jup_replay_extent(struct jup_shard *shard, uint32_t number, jup_records *records);

/* Indexes the next record, unless that has been done. This and the next are in indexer.c. */
int jup_replay_record(struct jup_shard *shard, const struct jup_record *record);

/* Takes out a record that is no longer in the log, if it is there. */
int jup_replay_drop(struct jup_shard *shard, const struct jup_record *record);

/* After shard->totals has been set. */
void jup_replay_note_totals(struct jup_shard *shard);

/* When another index takes the place of the one that the caches of names were filled from. */
void jup_replay_invalidate_caches(struct jup_shard *shard);

/* Call it before an index is replaced: the old one may be all that tells of a lost record. */
void jup_replay_report_possible_loss(struct jup_shard *shard);

/* Drops the index, giving the thread's message as the reason. */
void jup_replay_discard(struct jup_shard *shard);

/*
 * Syncs the log and saves the index. To let lookups go on, hold change_lock alone and pass the
 * shard's index_lock. A caller that has the shard to itself passes NULL.
 */
int jup_replay_checkpoint(struct jup_shard *shard, pthread_mutex_t *lock);

/* Checkpoints if enough has come since the last. A failure costs only time at the next open. */
void jup_replay_checkpoint_if_due(struct jup_shard *shard, pthread_mutex_t *lock);

#endif
