#include "fuzz/fuzz.h"

#include <stdio.h>

#include "fuzz/files.h"

static const char *seed_directory;
static size_t seed_count;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_run(jup_cursor_over(data, size));
    return 0;
}

/* libFuzzer leaves options with two dashes to the target. */
int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
    static const char option[] = "--seeds=";

    for (int i = 1; i < *argc; i++)
        if (strncmp((*argv)[i], option, strlen(option)) == 0)
            seeds_make((*argv)[i] + strlen(option));
    return 0;
}

void seed_emit(struct jup_buffer *seed)
{
    require_ok(jup_buffer_status(seed));
    if (seed_directory) {
        char *path;

        require(asprintf(&path, "%s/seed-%zu", seed_directory, seed_count) >= 0);
        file_save(path, seed);
        free(path);
    }
    bool seed_is_sound = fuzz_run(jup_cursor_over(seed->data, seed->size));

    require(seed_is_sound);
    seed_count++;
    jup_buffer_clear(seed);
}

void seeds_make(const char *directory)
{
    struct jup_buffer seed = {0};

    seed_directory = directory;
    fuzz_seed(&seed);
    require(seed_count > 0);
    jup_buffer_free(&seed);
}

void fuzz_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: failed: %s\n  the last error was: %s\n", file, line, condition,
            jup_error_message());
    abort();
}

struct jup_cursor piece_take(struct jup_cursor *input)
{
    uint8_t width[2];

    input_fill(input, width, sizeof width);
    size_t size = input->failed ? 0 : JUP_MIN(jup_load(width, sizeof width), input->left);

    return size ? jup_cursor_over(jup_cursor_take(input, size), size) : jup_cursor_over("", 0);
}

void piece_add(struct jup_buffer *seed, const void *data, size_t size)
{
    require(size <= UINT16_MAX);
    jup_buffer_add_int(seed, 2, size);
    jup_buffer_add(seed, data, size);
}

void piece_move(struct jup_buffer *seed, struct jup_buffer *bytes)
{
    require_ok(jup_buffer_status(bytes));
    piece_add(seed, bytes->data, bytes->size);
    jup_buffer_free(bytes);
}

void input_fill(struct jup_cursor *input, void *out, size_t size)
{
    size_t present = input->failed ? 0 : JUP_MIN(size, input->left);

    memset(out, 0, size);
    if (present)
        memcpy(out, jup_cursor_take(input, present), present);
}

bool input_remains(const struct jup_cursor *input)
{
    return input->left && !input->failed;
}

void *exact_allocate(size_t size)
{
    void *memory = calloc(1, JUP_MAX(size, 1));

    require(memory);
    return memory;
}

void *exact_copy(const void *data, size_t size)
{
    void *copy = exact_allocate(size);

    return size ? memcpy(copy, data, size) : copy;
}

uint8_t *buffer_grow(struct jup_buffer *buffer, size_t size)
{
    uint8_t *room = jup_buffer_extend(buffer, size);

    require(room);
    return memset(room, 0, size);
}

bool bytes_equal(const void *a, size_t a_size, const void *b, size_t b_size)
{
    return jup_bytes_compare(a, a_size, b, b_size) == 0;
}

bool hashes_to(const void *data, size_t size, const struct jup_score *score)
{
    struct jup_score actual;

    jup_score_compute(data, size, &actual);
    return jup_score_equal(&actual, score);
}

struct jup_score score_link(uint8_t block)
{
    return (struct jup_score){{'@', '@', block}};
}
