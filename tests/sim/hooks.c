#include "sim/hooks.h"

#include "sim/require.h"
#include "store/base/system.h"
#include "store/shard/replay.h"
#include "store/volume/sync.h"

/* Each name needs its --wrap in CMakeLists.txt. */
#define HOOK(name)                                         \
    __typeof__(name) real_##name __asm__("__real_" #name); \
    __typeof__(name) hook_##name __asm__("__wrap_" #name)

HOOK(jup_random_fill);
HOOK(jup_clock_wall_ns);
HOOK(jup_cpu_count);
HOOK(jup_thread_start);
HOOK(jup_config_load);
HOOK(jup_replay_checkpoint_if_due);
HOOK(jup_volume_sync);
HOOK(jup_table_write);
HOOK(jup_heap_split);
HOOK(jup_pager_trim);
HOOK(jup_index_checkpoint);
HOOK(jup_extent_cache_remove);

static int64_t now_ns;
static struct jup_config settings;
static void (*interposed)(void *context);
static void *interposed_context;

void hooks_restart(uint64_t seed)
{
    static const enum jup_codec codecs[] = {JUP_CODEC_NONE, JUP_CODEC_NONE, JUP_CODEC_ZLIB,
                                            JUP_CODEC_ZSTD, JUP_CODEC_ZSTD};

    progress.seed = seed;
    random_seed(seed);
    now_ns = 1000000000 * JUP_NS_PER_SECOND;
    settings.extent_bytes = 2 * JUP_KIB << random_below(4);
    settings.bucket_bytes = (size_t)64 << random_below(2);
    settings.cache_bytes = JUP_KIB << random_below(4);
    settings.fp_bytes = 1 + random_below(6);
    settings.codec = codecs[random_below(JUP_COUNT(codecs))];
}

int hook_jup_random_fill(void *data, size_t size)
{
    random_fill(data, size);
    return 0;
}

/* It may stand still, or be set back. */
int64_t hook_jup_clock_wall_ns(void)
{
    return now_ns += ((int64_t)random_below(5) - 1) * JUP_NS_PER_SECOND;
}

size_t hook_jup_cpu_count(void)
{
    return 1;
}

/* Without threads, a pool runs each task when it is waited for. */
int hook_jup_thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    (void)thread;
    (void)run;
    (void)argument;
    return JUP_ENOMEM;
}

/* These extents are smaller than a configuration file may ask for, and so are the blocks. */
int hook_jup_config_load(struct jup_config *config, const struct jup_io *io, const char *directory,
                         const char *path)
{
    int rc = real_jup_config_load(config, io, directory, path);

    config->extent_bytes = settings.extent_bytes;
    config->bucket_bytes = settings.bucket_bytes;
    config->cache_bytes = settings.cache_bytes;
    config->fp_bytes = settings.fp_bytes;
    config->codec = settings.codec;
    return rc;
}

/* Now and then, as if a million records had gone by. */
void hook_jup_replay_checkpoint_if_due(struct jup_shard *shard, struct jup_mutex *lock)
{
    if (one_in(16))
        shard->unsaved_records = UINT32_MAX;
    real_jup_replay_checkpoint_if_due(shard, lock);
}

void hooks_interpose(void (*run)(void *context), void *context)
{
    interposed = run;
    interposed_context = context;
}

int hook_jup_volume_sync(struct jup_volume *volume)
{
    void (*run)(void *context) = interposed;

    interposed = NULL;
    if (run)
        run(interposed_context);
    return real_jup_volume_sync(volume);
}

/* The rest only count. */

int hook_jup_table_write(struct jup_extent *extent, uint32_t end, const jup_records *records,
                         uint64_t last_serial)
{
    int rc = real_jup_table_write(extent, end, records, last_serial);

    progress.rolls += rc == 0;
    return rc;
}

int hook_jup_heap_split(struct jup_heap *heap, const struct jup_leaf *leaf, uint32_t number)
{
    progress.splits++;
    return real_jup_heap_split(heap, leaf, number);
}

void hook_jup_pager_trim(struct jup_pager *pager)
{
    size_t before = pager->resident_bytes;

    real_jup_pager_trim(pager);
    progress.evictions += pager->resident_bytes < before;
}

int hook_jup_index_checkpoint(struct jup_index *index, struct jup_mutex *lock, const void *note,
                              size_t note_size)
{
    int rc = real_jup_index_checkpoint(index, lock, note, note_size);

    progress.checkpoints += rc == 0;
    return rc;
}

int hook_jup_extent_cache_remove(struct jup_extent_cache *extents, uint32_t number)
{
    int rc = real_jup_extent_cache_remove(extents, number);

    progress.removals += rc == 0;
    return rc;
}
