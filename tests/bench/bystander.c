/*
 * A client that goes about its business until its input ends, while something else is done to the
 * store. It prints an empty line once it has begun, and at the end JSON.
 *
 *   bystander ADDRESS        writes one file as fast as it can, and pins it
 *   bystander ADDRESS SCORE  times small requests; the reads are of that directory's entries
 */
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include "measure.h"

enum {
    PIECE_SIZE = 1 << 20,
    SMALL_SIZE = 4096,
    PAUSE_MS = 2
};

enum kind {
    READ,
    WRITE,
    DURABLE_WRITE,
    KINDS
};

struct prober {
    pthread_t thread;
    struct jup_store *store;
    enum kind kind;
    const struct jup_score *scores;
    size_t score_count;
    double longest;
};

static void announce(void)
{
    if (puts("") < 0 || fflush(stdout))
        abort();
}

static bool input_ends_within(int milliseconds)
{
    return poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, milliseconds) > 0;
}

/* Bytes must differ from those of any earlier run, or the store would have them already. */
static uint64_t fresh_seed(void)
{
    return next_random(&(uint64_t){(uint64_t)(seconds_now() * 1e9)});
}

static void write_flat_out(struct jup_store *store)
{
    uint8_t *piece = must_have(malloc(PIECE_SIZE));
    uint64_t random = fresh_seed();
    struct jup_file_writer *writer;
    struct jup_ref file;

    must(jup_file_writer_open(store, &writer));
    announce();
    double start = seconds_now();

    do {
        make_block(next_random(&random), piece, PIECE_SIZE);
        must(jup_file_write(writer, piece, PIECE_SIZE));
    } while (!input_ends_within(0));
    must(jup_file_finish(writer, &file));
    must(jup_store_pin(store, &file.score, 1));
    printf("{\"writer\": %.0f}\n", (double)file.size / (seconds_now() - start));
    jup_file_writer_close(writer);
    free(piece);
}

static void *probe(void *argument)
{
    struct prober *prober = argument;
    uint64_t random = fresh_seed() + prober->kind;
    uint8_t data[SMALL_SIZE];

    do {
        struct jup_read read = {.score = prober->scores[next_random(&random) % prober->score_count],
                                .buffer = data,
                                .capacity = sizeof data};

        make_block(next_random(&random), data, sizeof data);
        double start = seconds_now();

        if (prober->kind == READ)
            must(jup_store_read(prober->store, &read, 1));
        else
            must(jup_store_write(prober->store,
                                 &(struct jup_write){.data = data, .size = SMALL_SIZE}, 1,
                                 prober->kind == DURABLE_WRITE ? JUP_WRITE_PIN : 0));
        double spent = seconds_now() - start;

        prober->longest = spent > prober->longest ? spent : prober->longest;
    } while (!input_ends_within(PAUSE_MS));
    return NULL;
}

static struct jup_score *list_files(struct jup_store *store, const char *hex, size_t *count)
{
    struct jup_score root;
    struct jup_dir *dir;

    must(jup_score_parse(hex, &root));
    must(jup_dir_open(store, &root, &dir));
    *count = jup_dir_count(dir);
    struct jup_score *scores = must_have(calloc(*count, sizeof *scores));

    for (size_t i = 0; i < *count; i++) {
        const struct jup_entry *entry;

        must(jup_dir_at(dir, i, &entry));
        scores[i] = entry->ref.score;
    }
    jup_dir_close(dir);
    return scores;
}

/* Each kind has a thread, so that one is always under way when the store stalls. */
static void time_requests(struct jup_store *store, const char *directory)
{
    struct prober probers[KINDS];
    size_t count;
    struct jup_score *scores = list_files(store, directory, &count);

    for (enum kind kind = 0; kind < KINDS; kind++) {
        probers[kind] =
            (struct prober){.store = store, .kind = kind, .scores = scores, .score_count = count};
        if (pthread_create(&probers[kind].thread, NULL, probe, &probers[kind]))
            abort();
    }
    announce();
    for (enum kind kind = 0; kind < KINDS; kind++)
        pthread_join(probers[kind].thread, NULL);
    printf("{\"read\": %.6f, \"write\": %.6f, \"durable write\": %.6f}\n", probers[READ].longest,
           probers[WRITE].longest, probers[DURABLE_WRITE].longest);
    free(scores);
}

int main(int argc, char **argv)
{
    struct jup_store *store;

    if (argc != 2 && argc != 3)
        return 2;
    must(jup_store_open(argv[1], NULL, &store));
    if (argc == 2)
        write_flat_out(store);
    else
        time_requests(store, argv[2]);
    must(jup_store_close(store));
    return 0;
}
