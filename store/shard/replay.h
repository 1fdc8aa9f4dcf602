/*
 * Keeping a shard's index in step with its log. Unless its comment says otherwise, a call needs
 * both change_lock and index_lock, or a shard that no other thread can reach.
 */
#ifndef JUP_SHARD_REPLAY_H
#define JUP_SHARD_REPLAY_H

#include "store/shard/shard.h"

/* Takes both locks, and so waits for any checkpoint to end. */
void jup_replay_lock(struct jup_shard *shard);

/* Releases both locks. */
void jup_replay_unlock(struct jup_shard *shard);

/*
 * Call it with neither lock. It rebuilds the index if there is none, and returns with index_lock
 * held, even on failure.
 */
int jup_replay_lock_to_read(struct jup_shard *shard);

/* Loads the last checkpoint, before the log is open. It covers *extent_count extents. */
int jup_replay_load(struct jup_shard *shard, uint64_t *extent_count);

/* Once the log is open: drops the index unless its checkpoint fits the log as it is now. */
void jup_replay_validate(struct jup_shard *shard, uint64_t extent_count);

/* Indexes what the log has past shard->covered. Without an index, it builds a new one. */
int jup_replay_catch_up(struct jup_shard *shard);

/* Indexes what the log has past shard->covered, into an index that exists. */
int jup_replay_tail(struct jup_shard *shard);

/* Indexes what one extent has past shard->covered, and leaves those records in *records. */
int jup_replay_extent(struct jup_shard *shard, uint32_t number, jup_records *records);

/* Updates log_bytes and resident_bytes, after shard->totals has changed. */
void jup_replay_note_totals(struct jup_shard *shard);

/* Drops the caches of names, when another index takes the place of the one that filled them. */
void jup_replay_invalidate_caches(struct jup_shard *shard);

/*
 * Reports JUP_LOSS_POSSIBLE, unless the log is unused. Call it before an index is replaced, as the
 * old index may be the only trace of a lost record.
 */
void jup_replay_report_possible_loss(struct jup_shard *shard);

/* Drops the index, with a notice that gives the thread's message as the reason. */
void jup_replay_discard(struct jup_shard *shard);

/*
 * Syncs the log and saves the index. To let lookups go on, hold only change_lock and pass the
 * shard's index_lock. A caller that has the shard to itself passes NULL.
 */
int jup_replay_checkpoint(struct jup_shard *shard, struct jup_mutex *lock);

/*
 * As jup_replay_checkpoint(), if enough has been indexed since the last attempt. A failure is only
 * a notice, as it merely slows the next open.
 */
void jup_replay_checkpoint_if_due(struct jup_shard *shard, struct jup_mutex *lock);

#endif
