/*
 * Usage: scale STORE COUNT [stall]
 *
 * Fills a new store with small blocks, and prints what that cost as JSON. With "stall", it writes
 * more to the store so filled, until a checkpoint is due, and prints the longest lookup meanwhile.
 */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "measure.h"

enum {
    BLOCK_SIZE = 64,
    BATCH = 250,
    SAMPLES = 50,
    LOOKUPS = 500000,
    TAIL = 100000,
    CHECKPOINT_RECORDS = 1 << 20
};

static void write_blocks(struct jup_store *store, uint64_t first, uint64_t end)
{
    static uint8_t data[BATCH][BLOCK_SIZE];
    struct jup_write writes[BATCH];

    while (first < end) {
        size_t count = 0;

        for (; count < BATCH && first < end; count++) {
            make_block(first++, data[count], BLOCK_SIZE);
            writes[count] = (struct jup_write){.data = data[count], .size = BLOCK_SIZE};
        }
        must(jup_store_write(store, writes, count, 0));
    }
}

static struct jup_store *open_store(const char *directory, double *seconds)
{
    struct jup_store *store;
    double start = seconds_now();

    must(jup_store_open(directory, &(struct jup_open_options){.flags = JUP_OPEN_CREATE}, &store));
    *seconds = seconds_now() - start;
    return store;
}

/* The second half is one doubling, so it has its fair share of splits and checkpoints. */
static void measure_writes(const char *directory, uint64_t count)
{
    double opening, bytes_per_block = 0;
    struct jup_store *store = open_store(directory, &opening);
    struct jup_stats stats;

    write_blocks(store, 0, count / 2);
    must(jup_store_sync(store));
    double start = seconds_now();

    for (uint64_t sample = 0; sample < SAMPLES; sample++) {
        write_blocks(store, count / 2 + count / 2 * sample / SAMPLES,
                     count / 2 + count / 2 * (sample + 1) / SAMPLES);
        must(jup_store_stats(store, &stats));
        bytes_per_block += (double)stats.index_bytes / (double)stats.blocks / SAMPLES;
    }
    must(jup_store_close(store));
    printf("\"writes\": %.0f, \"index_bytes_per_block\": %.2f, \"index_bytes\": %llu, ",
           (double)count / 2 / (seconds_now() - start), bytes_per_block,
           (unsigned long long)stats.index_bytes);
}

/* Starts with no bucket loaded. Each lookup finds its block, and checks it against the log. */
static void measure_lookups(const char *directory, uint64_t count)
{
    struct jup_score *scores = must_have(calloc(LOOKUPS, sizeof *scores));
    bool *present = must_have(calloc(LOOKUPS, sizeof *present));
    uint8_t data[BLOCK_SIZE];
    uint64_t random = 1;
    double opening;

    for (size_t i = 0; i < LOOKUPS; i++) {
        make_block(next_random(&random) % count, data, sizeof data);
        jup_score_compute(data, sizeof data, &scores[i]);
    }
    struct jup_store *store = open_store(directory, &opening);
    double start = seconds_now();

    for (size_t i = 0; i < LOOKUPS; i += BATCH)
        must(jup_store_has(store, scores + i, BATCH, present + i));
    printf("\"lookups\": %.0f, \"open_clean\": %.4f, ", LOOKUPS / (seconds_now() - start), opening);
    must(jup_store_close(store));
    if (memchr(present, false, LOOKUPS))
        abort();
    free(scores);
    free(present);
}

static void measure_recovery(const char *directory, uint64_t count)
{
    double opening;
    pid_t child = fflush(stdout) ? -1 : fork();

    if (child == 0) {
        struct jup_store *doomed = open_store(directory, &opening);

        write_blocks(doomed, count, count + TAIL);
        must(jup_store_sync(doomed));
        (void)raise(SIGKILL);
    }
    if (child < 0 || waitpid(child, NULL, 0) != child)
        abort();
    struct jup_store *store = open_store(directory, &opening);
    struct jup_stats stats;

    must(jup_store_stats(store, &stats));
    must(jup_store_close(store));
    if (stats.blocks != count + TAIL)
        abort();
    printf("\"open_killed\": %.4f", opening);
}

struct reader {
    struct jup_store *store;
    uint64_t count;
    atomic_bool stop;
    double longest_seconds;
};

static void *look_up_until_stopped(void *context)
{
    struct reader *reader = context;
    uint8_t data[BLOCK_SIZE];
    uint64_t random = 1;

    while (!reader->stop) {
        struct jup_score score;
        bool present;

        make_block(next_random(&random) % reader->count, data, sizeof data);
        jup_score_compute(data, sizeof data, &score);
        double start = seconds_now();

        must(jup_store_has(reader->store, &score, 1, &present));
        double seconds = seconds_now() - start;

        if (!present)
            abort();
        if (seconds > reader->longest_seconds)
            reader->longest_seconds = seconds;
    }
    return NULL;
}

static void measure_stall(const char *directory, uint64_t count)
{
    double opening;
    struct reader reader = {.store = open_store(directory, &opening), .count = count};
    uint64_t due = count + TAIL + CHECKPOINT_RECORDS;
    pthread_t thread;

    write_blocks(reader.store, count + TAIL, due - BATCH);
    if (pthread_create(&thread, NULL, look_up_until_stopped, &reader))
        abort();
    double start = seconds_now();

    write_blocks(reader.store, due - BATCH, due);
    double seconds = seconds_now() - start;

    reader.stop = true;
    if (pthread_join(thread, NULL))
        abort();
    must(jup_store_close(reader.store));
    printf("\"checkpoint\": %.4f, \"checkpoint_stall\": %.4f", seconds, reader.longest_seconds);
}

int main(int argc, char **argv)
{
    bool stall = argc == 4 && strcmp(argv[3], "stall") == 0;

    if (argc != 3 && !stall)
        return 2;
    uint64_t count = strtoull(argv[2], NULL, 10) / 2 * 2;

    printf("{");
    if (stall) {
        measure_stall(argv[1], count);
    } else {
        measure_writes(argv[1], count);
        measure_lookups(argv[1], count);
        measure_recovery(argv[1], count);
    }
    printf("}\n");
    return 0;
}
