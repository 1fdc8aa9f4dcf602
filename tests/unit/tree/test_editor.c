/* File editors under random calls, against an array of bytes. */
#include "store/tree/editor.h"
#include "support/tree.h"

struct trial {
    struct jup_editor *editor;
    uint8_t *bytes; /* zeros from size to limit */
    size_t size, limit;
    size_t step_max;
    size_t failures;
};

static bool succeeded(struct trial *trial, int rc)
{
    if (rc)
        assert_fails(JUP_EFULL, rc);
    trial->failures += rc != 0;
    return rc == 0;
}

static size_t random_step(const struct trial *trial)
{
    return random_below(1 + (trial->step_max >> random_below(6) * random_below(4)));
}

static void try_write(struct trial *trial, size_t offset)
{
    size_t size = random_step(trial);

    offset = JUP_MIN(offset, trial->limit);
    size = JUP_MIN(size, trial->limit - offset);
    uint8_t *data = bytes_mixed(size);

    if (offset == 0 && size >= MODEL_MAGIC_SIZE && random_below(2))
        memcpy(data, model_magic, MODEL_MAGIC_SIZE);
    /* A failed write may have taken a part, so it is repeated, as a caller would. */
    while (!succeeded(trial, jup_editor_write(trial->editor, offset, data, size)))
        assert_in_range(jup_editor_size(trial->editor), trial->size,
                        JUP_MAX(trial->size, offset + size));
    memcpy(trial->bytes + offset, data, size);
    if (size)
        trial->size = JUP_MAX(trial->size, offset + size);
    free(data);
}

static void try_truncate(struct trial *trial, size_t size)
{
    size = JUP_MIN(size, trial->limit);
    if (!succeeded(trial, jup_editor_truncate(trial->editor, size)))
        return;
    if (size < trial->size)
        memset(trial->bytes + size, 0, trial->size - size);
    trial->size = size;
}

static void try_read(struct trial *trial, size_t offset)
{
    size_t size = random_step(trial), done;
    uint8_t *data = bytes_random(size);

    if (succeeded(trial, jup_editor_read(trial->editor, offset, data, size, &done))) {
        assert_int_equal(done, JUP_MIN(size, trial->size - offset));
        assert_true(memcmp(data, trial->bytes + offset, done) == 0);
    }
    free(data);
}

static bool try_store(struct trial *trial)
{
    struct jup_ref file;

    if (!succeeded(trial, jup_editor_store(trial->editor, &file)))
        return false;
    assert_ref_equal(file, model_file(trial->bytes, trial->size));
    file_expect(file, trial->bytes, trial->size);
    return true;
}

static void try_anything(struct trial *trial)
{
    size_t choice = random_below(20), within = random_below(trial->size + 1);
    size_t step = random_step(trial);

    if (choice < 5)
        try_write(trial, trial->size);
    else if (choice < 7)
        try_write(trial, trial->size + step);
    else if (choice < 11)
        try_write(trial, random_below(8) ? within : 0);
    else if (choice < 13)
        try_truncate(trial, trial->size - JUP_MIN(4 * step, trial->size));
    else if (choice < 14)
        try_truncate(trial, trial->size + step);
    else if (choice < 17)
        try_read(trial, within);
    else
        try_store(trial);
    assert_int_equal(jup_editor_size(trial->editor), trial->size);
}

/* Returns how many calls failed. base may be NULL. */
static size_t run_trial(const struct jup_buffer *base, size_t step_max, int calls, bool failing)
{
    struct trial trial = {.size = base ? base->size : 0, .step_max = step_max};
    struct jup_ref file;

    trial.limit = trial.size + 4 * step_max;
    trial.bytes = must_allocate(trial.limit);
    if (base) {
        memcpy(trial.bytes, base->data, base->size);
        file = file_store(base->data, base->size);
    }
    assert_ok(jup_editor_open(the_store, base ? &file : NULL, ".", &trial.editor));
    while (calls--) {
        if (failing && random_below(4) == 0)
            spy_fail_writes(the_store, (long)random_below(3), 1 + (long)random_below(4));
        try_anything(&trial);
    }
    spy_fail_writes(the_store, 0, 0);
    assert_true(try_store(&trial));
    jup_editor_close(trial.editor);
    free(trial.bytes);
    return trial.failures;
}

TEST(a_editor_behaves_as_an_array)
{
    for (size_t step_max = 64; step_max <= JUP_MIB; step_max *= 4)
        assert_int_equal(run_trial(NULL, step_max, 200, false), 0);
}

TEST(failed_writes_lose_nothing_and_give_no_wrong_score)
{
    for (size_t step_max = 128 * JUP_KIB; step_max <= 2 * JUP_MIB; step_max *= 4)
        assert_true(run_trial(NULL, step_max, 250, true) > 0);
}

TEST(a_deep_file_can_be_changed_anywhere)
{
    struct jup_buffer deep = bytes_deep();

    assert_int_equal(run_trial(&deep, 512 * JUP_KIB, 25, false), 0);
    run_trial(&deep, 512 * JUP_KIB, 25, true);
    jup_buffer_free(&deep);
}

TEST(more_patches_than_a_editor_lists_are_kept_and_cost_few_reads)
{
    size_t size = 140000;
    uint8_t *bytes = must_allocate(size);
    struct jup_editor *editor;
    struct jup_ref file = file_store(bytes, size);

    assert_ok(jup_editor_open(the_store, &file, ".", &editor));
    for (size_t at = 0; at < size; at += 2) {
        bytes[at] = (uint8_t)random_next();
        assert_ok(jup_editor_write(editor, at, &bytes[at], 1));
    }
    assert_fails(JUP_ETOOBIG, jup_editor_write(editor, INT64_MAX, "x", 1));
    assert_ok(jup_editor_store(editor, &file));
    assert_in_range(spy_reads(the_store), 1, 4);
    file_expect(file, bytes, size);
    jup_editor_close(editor);
    free(bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_CASE(a_editor_behaves_as_an_array),
        STORE_CASE(failed_writes_lose_nothing_and_give_no_wrong_score),
        STORE_CASE(a_deep_file_can_be_changed_anywhere),
        STORE_CASE(more_patches_than_a_editor_lists_are_kept_and_cost_few_reads),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
