/*
 * The S3 client, for tests in Python: s3_shell URL [ENDPOINT]. Each line of stdin is a call, with
 * tabs between its words. Any lines of results are followed by "= CODE MESSAGE", as is the opening.
 * SIGUSR1 sets `stopping`.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "store/base/array.h"
#include "store/base/disk.h"
#include "store/base/error.h"
#include "store/base/system.h"
#include "store/cloud/s3/s3.h"

#define RACERS 8

static struct jup_s3 *s3;
static struct jup_disk disk = {.io = &jup_io_system};

static void stop(int signal_number)
{
    (void)signal_number;
    s3->stopping = true;
}

/* KEY FILE OFFSET SIZE LIMIT */
static int run_get(char **words)
{
    struct jup_s3_range range = {strtoull(words[2], NULL, 10), strtoull(words[3], NULL, 10),
                                 strtoull(words[4], NULL, 10)};
    struct jup_buffer bytes = {0};

    jup_buffer_add(&bytes, "stale", strlen("stale"));
    int rc = s3->get(s3, words[0], range, &bytes);

    if (!rc)
        rc = jup_disk_replace(&disk, words[1], bytes.data, bytes.size);
    jup_buffer_free(&bytes);
    return rc;
}

/* KEY FILE */
static int run_create(char **words)
{
    struct jup_buffer bytes = {0};
    int rc = jup_disk_load(&disk, words[1], JUP_GIB, &bytes);

    if (!rc)
        rc = s3->create(s3, words[0], bytes.data, bytes.size);
    jup_buffer_free(&bytes);
    return rc;
}

struct racer {
    pthread_t thread;
    const char *key;
    uint8_t number;
    int code;
};

static void *race(void *context)
{
    struct racer *racer = context;

    racer->code = s3->create(s3, racer->key, &racer->number, 1);
    return NULL;
}

/* KEY: threads create it at once, each with its own number as the one byte. Prints their codes. */
static int run_race(char **words)
{
    struct racer racers[RACERS];

    for (int i = 0; i < RACERS; i++) {
        racers[i] = (struct racer){.key = words[0], .number = (uint8_t)i};
        if (jup_thread_start(&racers[i].thread, race, &racers[i]))
            abort();
    }
    for (int i = 0; i < RACERS; i++) {
        pthread_join(racers[i].thread, NULL);
        printf("%d\n", racers[i].code);
    }
    return 0;
}

static int print_entry(void *context, const char *key, uint64_t size)
{
    uint64_t *wanted = context;

    printf("%" PRIu64 " %s\n", size, key);
    return --*wanted == 0;
}

static int run(const char *verb, char **words)
{
    if (strcmp(verb, "get") == 0)
        return run_get(words);
    if (strcmp(verb, "create") == 0)
        return run_create(words);
    if (strcmp(verb, "race") == 0)
        return run_race(words);
    if (strcmp(verb, "copy") == 0)
        return s3->copy(s3, words[0], words[1]);
    if (strcmp(verb, "remove") == 0)
        return s3->remove(s3, words[0]);
    if (strcmp(verb, "list") == 0) /* START [COUNT], after which the callback gives 1 */
        return s3->list(s3, words[0], print_entry, &(uint64_t){strtoull(words[1], NULL, 10)});
    if (strcmp(verb, "prepare") == 0)
        return s3->prepare(s3, &(bool){false});
    if (strcmp(verb, "counts") != 0)
        return jup_fail(JUP_EINVAL, "unknown call '%s'", verb);
    printf("%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n", s3->requests, s3->sent_bytes,
           s3->received_bytes);
    return 0;
}

static int report(int code)
{
    printf("= %d %s\n", code, code < 0 ? jup_error_message() : "");
    fflush(stdout);
    return code;
}

int main(int argc, char **argv)
{
    char line[4096];

    if (argc < 2)
        return 2;
    if (report(jup_s3_open(&(struct jup_s3_options){.url = argv[1], .endpoint = argv[2]}, &s3)))
        return 0;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stop, .sa_flags = SA_RESTART}, NULL);
    while (fgets(line, sizeof line, stdin)) {
        char *words[6], *rest = line;

        for (size_t i = 0; i < JUP_COUNT(words); i++)
            words[i] = rest ? strsep(&rest, "\t\n") : "";
        report(run(words[0], words + 1));
    }
    s3->close(s3);
    return 0;
}
