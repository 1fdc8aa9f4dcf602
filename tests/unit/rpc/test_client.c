/* The block interface through a client and a real server, over each kind of socket. */
#include <pthread.h>
#include <stdatomic.h>

#include "rpc/client/client.h"
#include "rpc/server/server.h"
#include "rpc/transport/socket.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "support/store.h"

enum route {
    IPV4,
    IPV6,
    UNIX_SOCKET
};

enum {
    THREADS = 8,
    PATIENCE_MS = 120000
};

static struct jup_store *local;
static struct jup_server *server;
static char addresses[UNIX_SOCKET][JUP_ENDPOINT_SIZE];
static size_t address_count;

/* Syncs are counted, and held up until the store has this many blocks. */
static atomic_size_t sync_count, blocks_before_sync;

static int watched_sync(const struct jup_io *io, int fd)
{
    int64_t deadline_ms = jup_clock_steady_ms() + PATIENCE_MS;
    struct jup_stats stats;

    while (blocks_before_sync && !jup_store_stats(local, &stats) &&
           stats.blocks < blocks_before_sync && jup_clock_steady_ms() < deadline_ms)
        jup_clock_sleep_ms(1);
    sync_count++;
    return jup_io_system.sync(io, fd);
}

static void note_address(void *context, const char *message)
{
    (void)context;
    assert_in_range(address_count, IPV4, IPV6);
    snprintf(addresses[address_count++], JUP_ENDPOINT_SIZE, "%s", strrchr(message, ' ') + 1);
}

static void serve(void)
{
    struct jup_server_options options = {
        .addresses = (const char *const[]){"127.0.0.1:0", "[::1]:0"},
        .address_count = 2,
        .notifier.notice = note_address,
    };

    address_count = 0;
    assert_ok(jup_server_start(local, &options, &server));
}

static void restart(void)
{
    jup_server_stop(server);
    serve();
}

static int begin(void **state)
{
    static struct jup_io io;

    io = jup_io_system;
    io.sync = watched_sync;
    case_begin(state);
    assert_ok(
        jup_local_open("store", &(struct jup_local_options){.io = &io, .create = true}, &local));
    serve();
    return 0;
}

static int end(void **state)
{
    blocks_before_sync = 0;
    jup_server_stop(server);
    assert_ok(jup_store_close(local));
    return case_end(state);
}

#define SERVED(name) cmocka_unit_test_setup_teardown(name, begin, end)

static struct jup_store *connect_by(enum route route)
{
    struct jup_client_options options = {
        .address = route == UNIX_SOCKET ? NULL : addresses[route],
        .directory = route == UNIX_SOCKET ? "store" : NULL,
    };
    struct jup_store *client;

    assert_ok(jup_client_open(&options, &client, NULL));
    return client;
}

static void check_failures_stay_with_their_items(struct jup_store *client)
{
    char buffers[3][8];
    struct jup_score stored = store_put(client, "hello", 5, 0);
    struct jup_read reads[] = {
        {.score = random_score(), .buffer = buffers[0], .capacity = 8},
        {.score = stored, .buffer = buffers[1], .capacity = 4},
        {.score = stored, .buffer = buffers[2], .capacity = 8},
    };

    assert_fails(JUP_EABSENT, jup_store_read(client, reads, JUP_COUNT(reads)));
    assert_message(JUP_HEX(&reads[0].score));
    assert_fails(JUP_ETOOBIG, reads[1].status);
    assert_ok(reads[2].status);
    assert_memory_equal(buffers[2], "hello", 5);
    assert_false(store_has(client, &reads[0].score));
    assert_fails(JUP_EABSENT,
                 jup_store_pin(client, (struct jup_score[]){stored, reads[0].score}, 2));
}

TEST(blocks_go_both_ways_by_every_route)
{
    for (enum route route = IPV4; route <= UNIX_SOCKET; route++) {
        struct jup_store *client = connect_by(route);
        struct blocks many = blocks_make(600, 200), large = blocks_make(40, JUP_BLOCK_MAX);
        struct jup_score empty = store_put(client, "", 0, 0);
        uint64_t pins = store_stats(local).pins;

        blocks_write(client, &many, 0);
        blocks_write(client, &large, JUP_WRITE_PIN);
        assert_ok(jup_store_sync(client));
        assert_ok(jup_store_pin(client, &many.items[7].score, 1));
        assert_int_equal(store_stats(local).pins, pins + large.count + 1);
        blocks_expect(client, &many);
        blocks_expect(client, &large);
        assert_true(store_has(client, &empty));
        assert_ok(store_try_read(client, &empty));
        check_failures_stay_with_their_items(client);
        blocks_free(&many);
        blocks_free(&large);
        assert_ok(jup_store_close(client));
    }
}

static int count_pin(void *count, const struct jup_score *score)
{
    *(size_t *)count += store_has(local, score);
    return 0;
}

static int count_name(void *count, const struct jup_name *name)
{
    *(size_t *)count += store_has(local, &name->score);
    return 0;
}

static int stop_at_once(void *context, const struct jup_score *score)
{
    (void)context, (void)score;
    return 42;
}

TEST(plain_tcp_learns_only_of_the_disk)
{
    struct jup_store *client = connect_by(IPV6);
    struct jup_name name = {.bytes = "n", .size = 1, .score = store_put(client, "a", 1, 0)};
    struct jup_stats stats;

    assert_fails(JUP_EDENIED, jup_store_stats(client, &stats));
    assert_true(stats.blocks == 0 && stats.disk_bytes > 0);
    assert_fails(JUP_EDENIED, jup_store_list_pins(client, stop_at_once, NULL));
    assert_fails(JUP_EDENIED, jup_name_set(client, &name, 1));
    assert_fails(JUP_EDENIED, name.status);
    assert_fails(JUP_EDENIED, jup_name_claim(client, "n", 1));
    assert_ok(jup_store_close(client));
}

TEST(long_listings_come_in_parts_and_can_be_stopped)
{
    struct jup_store *client = connect_by(UNIX_SOCKET);
    struct blocks blocks = blocks_make(2500, 32);
    struct jup_name *names = must_allocate(blocks.count * sizeof *names);
    size_t pin_count = 0, name_count = 0;

    blocks_write(client, &blocks, JUP_WRITE_PIN);
    for (size_t i = 0; i < blocks.count; i++)
        names[i] = (struct jup_name){.bytes = &blocks.items[i].score,
                                     .size = JUP_SCORE_SIZE,
                                     .score = blocks.items[i].score};
    assert_ok(jup_name_set(client, names, blocks.count));
    assert_int_equal(jup_store_list_pins(client, stop_at_once, NULL), 42);
    assert_ok(jup_store_list_pins(client, count_pin, &pin_count));
    assert_ok(jup_name_list(client, count_name, &name_count));
    assert_true(pin_count == blocks.count && name_count == blocks.count);
    assert_int_equal(store_stats(client).names, blocks.count);
    free(names);
    blocks_free(&blocks);
    assert_ok(jup_store_close(client));
}

TEST(names_and_serials_resolve)
{
    struct jup_store *client = connect_by(UNIX_SOCKET);
    struct jup_score a = store_put(client, "a", 1, 0), b = store_put(client, "bb", 2, 0);
    struct jup_name first = {.bytes = "n", .size = 1, .version = 1};
    struct jup_name updates[] = {
        {.bytes = "n", .size = 1, .score = a, .attachment = b, .flags = JUP_NAME_COMPARE},
        {.bytes = "n", .size = 1, .score = b, .expected = b, .flags = JUP_NAME_COMPARE},
        {.bytes = "n", .size = 1, .score = b, .expected = a, .flags = JUP_NAME_COMPARE},
    };

    assert_fails(JUP_ECONFLICT, jup_name_set(client, updates, JUP_COUNT(updates)));
    assert_true(updates[0].version == 1 && updates[1].status && updates[2].version == 2);
    assert_ok(jup_name_get(client, &first, 1));
    assert_score_equal(&first.score, &a);
    assert_score_equal(&first.attachment, &b);

    struct jup_block_info infos[] = {{.serial = updates[2].serial}, {.serial = 99}, {.score = a}};

    assert_fails(JUP_EABSENT, jup_store_resolve(client, infos, JUP_COUNT(infos)));
    assert_score_equal(&infos[0].score, &b);
    assert_true(infos[0].serial == 2 && infos[0].size == 2 && infos[2].serial == 1);
    assert_ok(jup_store_close(client));
}

TEST(a_claim_ends_with_its_release_or_its_client)
{
    struct jup_store *first = connect_by(UNIX_SOCKET), *second = connect_by(UNIX_SOCKET);

    assert_ok(jup_name_claim(first, "n", 1));
    assert_ok(jup_name_claim(first, "n", 1));
    assert_fails(JUP_EBUSY, jup_name_claim(second, "n", 1));
    jup_name_release(first, "n", 1);
    assert_ok(jup_name_claim(second, "n", 1));
    assert_ok(jup_store_close(first));
    assert_fails(JUP_EBUSY, jup_name_claim(local, "n", 1));
    assert_ok(jup_store_close(second));
    assert_true(jup_server_linger(server, jup_clock_steady_ms() + PATIENCE_MS));
    assert_ok(jup_name_claim(local, "n", 1));
}

TEST(a_release_does_not_call_on_a_new_server)
{
    struct jup_store *client = connect_by(UNIX_SOCKET);

    assert_ok(jup_name_claim(client, "n", 1));
    restart();
    jup_name_release(client, "n", 1);
    assert_int_equal(jup_store_epoch(client), 0);
    assert_ok(jup_store_close(client));
}

TEST(a_restart_fails_all_that_would_vouch_for_unsynced_writes)
{
    struct jup_store *client = connect_by(UNIX_SOCKET);
    struct jup_name name = {.bytes = "n", .size = 1, .score = store_put(client, "a", 1, 0)};
    struct jup_write root = {.data = "root", .size = 4};

    restart();
    assert_fails(JUP_ELOST, jup_store_sync(client));
    assert_int_equal(jup_store_epoch(client), 1);
    assert_fails(JUP_ELOST, jup_store_pin(client, &name.score, 1));
    assert_fails(JUP_ELOST, jup_store_write(client, &root, 1, JUP_WRITE_PIN));
    assert_fails(JUP_ELOST, jup_name_set(client, &name, 1));
    assert_ok(store_try_read(client, &name.score));
    assert_int_equal(jup_store_resume(client), 1);
    assert_ok(jup_store_sync(client));

    restart();
    assert_ok(jup_name_set(client, &name, 1));
    assert_int_equal(jup_store_epoch(client), 2);
    jup_server_stop(server);
    server = NULL;
    assert_fails(JUP_EOFFLINE, store_try_read(client, &name.score));
    assert_ok(jup_store_close(client));
}

struct writer {
    pthread_t thread;
    struct jup_store *client;
    struct blocks blocks;
    int rc;
};

static void *write_one_by_one(void *argument)
{
    struct writer *writer = argument;

    for (size_t i = 0; !writer->rc && i < writer->blocks.count; i++)
        writer->rc = jup_store_write(writer->client, &writer->blocks.items[i], 1, JUP_WRITE_PIN);
    return NULL;
}

static void write_from_threads(enum route route, size_t blocks_each)
{
    struct jup_store *client = connect_by(route);
    struct writer writers[THREADS];

    for (size_t i = 0; i < THREADS; i++) {
        writers[i] = (struct writer){.client = client, .blocks = blocks_make(blocks_each, 20000)};
        assert_ok(jup_thread_start(&writers[i].thread, write_one_by_one, &writers[i]));
    }
    for (size_t i = 0; i < THREADS; i++) {
        pthread_join(writers[i].thread, NULL);
        assert_ok(writers[i].rc);
        blocks_expect(client, &writers[i].blocks);
        blocks_free(&writers[i].blocks);
    }
    assert_ok(jup_store_close(client));
}

TEST(threads_share_a_client)
{
    for (enum route route = IPV4; route <= UNIX_SOCKET; route++)
        write_from_threads(route, 20);
    assert_int_equal(store_stats(local).pins, 3 * THREADS * 20);
}

TEST(connections_share_a_sync)
{
    sync_count = 0;
    blocks_before_sync = THREADS;
    write_from_threads(IPV4, 1);
    assert_in_range(sync_count, 1, 2);
}

TEST(pipelined_writes_share_a_sync)
{
    struct jup_store *client = connect_by(IPV4);
    struct blocks blocks = blocks_make(200, 100);

    sync_count = 0;
    blocks_write(client, &blocks, JUP_WRITE_PIN);
    assert_in_range(sync_count, 1, 4);
    blocks_free(&blocks);
    assert_ok(jup_store_close(client));
}

static int stop_listing(void *context, const struct jup_score *score)
{
    (void)context, (void)score;
    return 1;
}

TEST(holds_outlast_a_connection_that_the_client_gives_up)
{
    struct jup_store *client = connect_by(UNIX_SOCKET);

    store_put(client, "pinned", 6, JUP_WRITE_PIN);
    store_put(client, "held", 4, 0);
    assert_int_equal(jup_store_list_pins(client, stop_listing, NULL), 1);
    while (jup_server_clients(server).unix_count > 1)
        jup_clock_sleep_ms(1);
    assert_int_equal(jup_server_clients(server).unix_count, 1);
    assert_int_equal(store_collect(local, JUP_GC_ALL).freed_blocks, 0);
    assert_ok(jup_store_close(client));
    assert_int_equal(store_collect(local, JUP_GC_ALL).freed_blocks, 1);
}

TEST(more_pins_than_fit_a_request_are_forgotten_all_or_none)
{
    enum {
        COUNT = JUP_UNPIN_MAX + 1
    };
    static uint64_t numbers[COUNT];
    static struct jup_write writes[COUNT];
    static struct jup_score scores[COUNT + 1];
    struct jup_store *client = connect_by(UNIX_SOCKET);

    for (size_t i = 0; i < COUNT; i++) {
        numbers[i] = i;
        writes[i] = (struct jup_write){.data = &numbers[i], .size = sizeof *numbers};
    }
    assert_ok(jup_store_write(client, writes, COUNT, JUP_WRITE_PIN));
    for (size_t i = 0; i < COUNT; i++)
        scores[i] = writes[i].score;
    scores[COUNT] = store_put(client, "loose", 5, 0);
    assert_int_equal(jup_store_unpin(client, scores, COUNT + 1), JUP_EABSENT);
    assert_ok(jup_store_unpin(client, scores, COUNT));
    assert_int_equal(store_stats(client).pins, 0);
    assert_ok(jup_store_close(client));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SERVED(blocks_go_both_ways_by_every_route),
        SERVED(plain_tcp_learns_only_of_the_disk),
        SERVED(long_listings_come_in_parts_and_can_be_stopped),
        SERVED(names_and_serials_resolve),
        SERVED(a_claim_ends_with_its_release_or_its_client),
        SERVED(a_release_does_not_call_on_a_new_server),
        SERVED(a_restart_fails_all_that_would_vouch_for_unsynced_writes),
        SERVED(threads_share_a_client),
        SERVED(connections_share_a_sync),
        SERVED(pipelined_writes_share_a_sync),
        SERVED(holds_outlast_a_connection_that_the_client_gives_up),
        SERVED(more_pins_than_fit_a_request_are_forgotten_all_or_none),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
