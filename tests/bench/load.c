/*
 * Many clients against a daemon, each with a run of 8 KiB requests in flight: first durable writes,
 * then reads of what they wrote. Prints JSON. Usage: load ADDRESS CLIENTS
 */
#include <pthread.h>

#include "measure.h"

enum {
    BLOCK_SIZE = 8192,
    DEPTH = 16,
    SECONDS = 3,
    RUNS_MAX = 1 << 16
};

struct client {
    pthread_t thread;
    struct jup_store *store;
    uint64_t random;
    bool reading;
    double until;
    struct jup_score (*scores)[DEPTH];
    size_t runs_written, runs;
    double *latencies;
    uint8_t data[DEPTH][BLOCK_SIZE];
};

static double write_run(struct client *client)
{
    struct jup_write writes[DEPTH];

    for (size_t i = 0; i < DEPTH; i++) {
        make_block(next_random(&client->random), client->data[i], BLOCK_SIZE);
        writes[i] = (struct jup_write){.data = client->data[i], .size = BLOCK_SIZE};
    }
    double start = seconds_now();

    must(jup_store_write(client->store, writes, DEPTH, JUP_WRITE_PIN));
    for (size_t i = 0; i < DEPTH; i++)
        client->scores[client->runs_written][i] = writes[i].score;
    client->runs_written++;
    return seconds_now() - start;
}

static double read_run(struct client *client)
{
    struct jup_read reads[DEPTH];

    for (size_t i = 0; i < DEPTH; i++) {
        size_t run = next_random(&client->random) % client->runs_written;

        reads[i] = (struct jup_read){
            .score = client->scores[run][i], .buffer = client->data[i], .capacity = BLOCK_SIZE};
    }
    double start = seconds_now();

    must(jup_store_read(client->store, reads, DEPTH));
    return seconds_now() - start;
}

static void *run_client(void *argument)
{
    struct client *client = argument;

    client->runs = 0;
    do
        client->latencies[client->runs++] = client->reading ? read_run(client) : write_run(client);
    while (client->runs < RUNS_MAX && seconds_now() < client->until);
    return NULL;
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* A request's latency is counted as that of its whole run. */
static void measure(struct client *clients, size_t count, bool reading)
{
    double *all = must_have(calloc(count * RUNS_MAX, sizeof *all));
    double start = seconds_now();
    size_t runs = 0;

    for (size_t i = 0; i < count; i++) {
        clients[i].reading = reading;
        clients[i].until = start + SECONDS;
        if (pthread_create(&clients[i].thread, NULL, run_client, &clients[i]))
            abort();
    }
    for (size_t i = 0; i < count; runs += clients[i++].runs) {
        pthread_join(clients[i].thread, NULL);
        memcpy(all + runs, clients[i].latencies, clients[i].runs * sizeof *all);
    }
    double rate = (double)runs * DEPTH / (seconds_now() - start);

    qsort(all, runs, sizeof *all, compare_doubles);
    printf("\"%s\": %.0f, \"%s_p99\": %.6f", reading ? "reads" : "writes", rate,
           reading ? "read" : "write", all[runs * 99 / 100]);
    free(all);
}

int main(int argc, char **argv)
{
    size_t count = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;

    if (count == 0)
        return 2;
    struct client *clients = must_have(calloc(count, sizeof *clients));

    for (size_t i = 0; i < count; i++) {
        clients[i].random = next_random(&(uint64_t){count << 32 | i});
        clients[i].scores = must_have(calloc(RUNS_MAX, sizeof *clients[i].scores));
        clients[i].latencies = must_have(calloc(RUNS_MAX, sizeof(double)));
        must(jup_store_open(argv[1], NULL, &clients[i].store));
    }
    printf("{");
    measure(clients, count, false);
    printf(", ");
    measure(clients, count, true);
    printf("}\n");
    for (size_t i = 0; i < count; i++) {
        must(jup_store_close(clients[i].store));
        free(clients[i].scores);
        free(clients[i].latencies);
    }
    free(clients);
    return 0;
}
