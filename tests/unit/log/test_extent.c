/* One extent file: its header, the scan and the table. */
#include "store/log/extent.h"
#include "support/test.h"

#define PATH "extent"

enum {
    NUMBER = 3,
    FIRST_SERIAL = 100
};

static const struct jup_identity identity = {"this very store"};
static struct jup_disk disk = {.io = &jup_io_system};

struct fixture {
    struct jup_extent extent;
    jup_records records;
    uint32_t end;
};

static int open_as(struct fixture *f, const struct jup_identity *id, uint32_t number)
{
    jup_fd_drop(&f->extent.fd);
    return jup_extent_open(&f->extent, &disk, PATH, JUP_IO_UPDATE,
                           &(struct jup_log_id){.store = *id}, number);
}

static void append(struct fixture *f, const void *data, size_t size)
{
    struct jup_record record = {
        .address = jup_address(NUMBER, f->end),
        .serial = FIRST_SERIAL + f->records.count,
        .type = JUP_RECORD_BLOCK,
        .stored_size = (uint32_t)size,
        .raw_size = (uint32_t)size,
    };

    jup_score_compute(data, size, &record.key);
    assert_ok(jup_extent_write_header(&f->extent, &record));
    assert_ok(jup_fd_write(&f->extent.fd, data, size, f->end + JUP_HEADER_SIZE));
    assert_ok(jup_array_push(&f->records, record));
    f->end = jup_record_end(&record);
}

static struct fixture create(size_t count, size_t size_max)
{
    struct fixture f = {.end = JUP_EXTENT_START};
    uint8_t *data = must_allocate(size_max);

    assert_ok(jup_extent_create(&disk, PATH, &(struct jup_log_id){.store = identity}, NUMBER,
                                FIRST_SERIAL));
    assert_ok(open_as(&f, &identity, NUMBER));
    for (size_t i = 0; i < count; i++) {
        random_fill(data, size_max);
        append(&f, data, 1 + random_below(size_max));
    }
    free(data);
    return f;
}

static void finish(struct fixture *f)
{
    assert_ok(jup_fd_close(&f->extent.fd));
    jup_array_free(&f->records);
}

static void seal(struct fixture *f)
{
    assert_ok(
        jup_table_write(&f->extent, f->end, &f->records, FIRST_SERIAL + f->records.count - 1));
}

static void expect_same(const struct jup_record *a, const struct jup_record *b)
{
    assert_int_equal(a->address, b->address);
    assert_int_equal(a->serial, b->serial);
    assert_score_equal(&a->key, &b->key);
}

static void expect_records(const struct fixture *f, const jup_records *found)
{
    assert_int_equal(found->count, f->records.count);
    for (size_t i = 0; i < found->count; i++)
        expect_same(&found->items[i], &f->records.items[i]);
}

static void expect_scan(struct fixture *f, size_t gaps, size_t corrected)
{
    struct jup_scan scan = {0};

    assert_ok(jup_extent_scan(&f->extent, JUP_EXTENT_START, (uint32_t)file_size(PATH), &scan));
    expect_records(f, &scan.records);
    assert_int_equal(scan.gaps.count, gaps);
    assert_int_equal(scan.corrected, corrected);
    jup_scan_free(&scan);
}

/* Destroys a header, and expects its record no more. */
static void destroy(struct fixture *f, size_t index)
{
    struct jup_record *record = &f->records.items[index];

    file_flip(PATH, jup_record_offset(record), JUP_HEADER_SIZE);
    memmove(record, record + 1, (--f->records.count - index) * sizeof *record);
}

TEST(a_scan_resumes_after_damage)
{
    struct fixture f = create(60, 40000);

    expect_scan(&f, 0, 0);
    for (size_t i = 0; i < 20; i++) {
        destroy(&f, 2 * i);
        file_flip(PATH, jup_record_offset(&f.records.items[2 * i]) + i, 1);
    }
    expect_scan(&f, 20, 20);
    finish(&f);
}

TEST(a_scan_leaves_out_a_record_that_is_cut_short)
{
    struct fixture f = create(5, 100);
    uint32_t start = jup_record_offset(&f.records.items[--f.records.count]);

    for (uint32_t size = f.end - 1; size >= start; size--) {
        file_truncate(PATH, size);
        expect_scan(&f, size > start, 0);
    }
    finish(&f);
}

TEST(a_copy_of_the_extent_inside_itself_holds_no_records)
{
    struct fixture f = create(50, 300);
    struct jup_buffer copy = file_load(PATH);

    append(&f, copy.data, copy.size);
    append(&f, "after", 5);
    expect_scan(&f, 0, 0);
    destroy(&f, 50);
    expect_scan(&f, 1, 0);
    jup_buffer_free(&copy);
    finish(&f);
}

TEST(the_table_lists_and_finds_every_record)
{
    struct fixture f = create(1100, 20);
    struct jup_record found;
    jup_records listed = {0};

    assert_fails(JUP_ECORRUPT, jup_table_read(&f.extent, &listed));
    seal(&f);
    assert_int_equal(file_size(PATH), f.end + 1100 * JUP_ROW_SIZE + JUP_HEADER_SIZE);
    file_flip(PATH, JUP_EXTENT_START, f.end - JUP_EXTENT_START);
    assert_ok(jup_table_read(&f.extent, &listed));
    expect_records(&f, &listed);
    for (size_t i = 0; i < f.records.count; i++) {
        const struct jup_record *record = &f.records.items[i];

        assert_ok(
            jup_table_find(&f.extent, &(struct jup_record){.serial = record->serial}, &found));
        expect_same(&found, record);
        assert_ok(
            jup_table_find(&f.extent, &(struct jup_record){.address = record->address}, &found));
        expect_same(&found, record);
    }
    assert_fails(JUP_EABSENT, jup_table_find(&f.extent, &(struct jup_record){.serial = 1}, &found));
    jup_array_free(&listed);
    finish(&f);
}

TEST(a_damaged_table_is_corrected_or_refused)
{
    struct fixture f = create(3, 20);
    jup_records listed = {0};

    seal(&f);
    for (size_t at = f.end; at < file_size(PATH); at++) {
        file_flip(PATH, at, 1);
        assert_ok(jup_table_read(&f.extent, &listed));
        expect_records(&f, &listed);
        file_flip(PATH, at, 1);
    }
    file_flip(PATH, f.end + 10, 20);
    assert_fails(JUP_ECORRUPT, jup_table_read(&f.extent, &listed));
    expect_scan(&f, 1, 0);
    jup_array_free(&listed);
    finish(&f);
}

TEST(records_vouch_for_an_extent_without_a_header)
{
    struct fixture f = create(10, 100);

    assert_int_equal(f.extent.first_serial, FIRST_SERIAL);
    assert_false(f.extent.header_damaged);
    file_flip(PATH, 0, JUP_EXTENT_START);
    destroy(&f, 0);
    assert_ok(open_as(&f, &identity, NUMBER));
    assert_true(f.extent.header_damaged);
    expect_scan(&f, 1, 0);
    finish(&f);
}

TEST(another_store_or_number_is_refused)
{
    struct fixture f = create(10, 100);

    assert_fails(JUP_ECORRUPT, open_as(&f, &(struct jup_identity){"another store"}, NUMBER));
    assert_message("is not this store's extent 3");
    for (uint32_t number = NUMBER + 1; number < 300; number++)
        assert_fails(JUP_ECORRUPT, open_as(&f, &identity, number));
    finish(&f);
}

TEST(verifying_tells_which_bodies_are_damaged)
{
    struct fixture f = create(200, 40000);
    bool sound[200];

    for (size_t i = 0; i < f.records.count; i += 7)
        file_flip(PATH, jup_record_end(&f.records.items[i]) - 1, 1);
    assert_ok(jup_extent_verify(&f.extent, f.records.items, f.records.count, sound));
    for (size_t i = 0; i < f.records.count; i++)
        assert_int_equal(sound[i], i % 7 != 0);
    finish(&f);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_scan_resumes_after_damage),
        CASE(a_scan_leaves_out_a_record_that_is_cut_short),
        CASE(a_copy_of_the_extent_inside_itself_holds_no_records),
        CASE(the_table_lists_and_finds_every_record),
        CASE(a_damaged_table_is_corrected_or_refused),
        CASE(records_vouch_for_an_extent_without_a_header),
        CASE(another_store_or_number_is_refused),
        CASE(verifying_tells_which_bodies_are_damaged),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
