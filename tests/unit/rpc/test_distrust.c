/* The client against a mock server that answers wrongly. */
#include <poll.h>
#include <unistd.h>

#include "rpc/client/client.h"
#include "rpc/transport/channel.h"
#include "rpc/transport/socket.h"
#include "store/base/system.h"
#include "support/store.h"

enum {
    LINES_MAX = 8
};

/* It greets each connection as a new instance, and gives every other request the same reply. */
static struct {
    struct jup_frame reply; /* its operation and tag are added to the request's */
    int listener, stop[2];
    pthread_t thread;
    struct jup_channel lines[LINES_MAX];
    size_t line_count;
} mock;

static int send_frame(struct jup_channel *line, const struct jup_frame *frame)
{
    uint8_t header[JUP_FRAME_HEADER_SIZE];
    struct iovec storage[] = {{header, sizeof header},
                              {(void *)frame->payload, frame->payload ? frame->size : 0}};
    struct iovec *parts = storage;
    size_t count = JUP_COUNT(storage);

    jup_frame_pack(frame, header);
    return jup_channel_send(line, &parts, &count);
}

static int answer(struct jup_channel *line, const struct jup_frame *request)
{
    struct jup_frame reply = mock.reply;
    struct jup_buffer welcome = {0};

    if (request->op == JUP_OP_HELLO) {
        jup_welcome_pack(&(struct jup_welcome){.instance = mock.line_count}, &welcome);
        reply = (struct jup_frame){.payload = welcome.data, .size = welcome.size};
    }
    reply.op += request->op;
    reply.tag += request->tag;
    int rc = send_frame(line, &reply);

    jup_buffer_free(&welcome);
    return rc;
}

static void attend(struct jup_channel *line)
{
    struct jup_frame request;
    size_t needed;
    bool got_any;
    int rc = jup_channel_receive(line, JUP_PAYLOAD_MAX, &got_any);

    while (!rc && !(rc = jup_channel_peek(line, 0, &request, &needed)) &&
           needed <= jup_channel_pending(line)) {
        line->used += needed;
        rc = answer(line, &request);
    }
    if (rc)
        jup_channel_close(line);
}

static void *run_mock(void *unused)
{
    struct pollfd fds[2 + LINES_MAX] = {{mock.stop[0], POLLIN, 0}, {mock.listener, POLLIN, 0}};

    while (poll(fds, 2 + mock.line_count, -1) > 0 && !fds[0].revents) {
        if (fds[1].revents && mock.line_count < LINES_MAX)
            mock.lines[mock.line_count++] =
                (struct jup_channel){.fd = jup_socket_accept(mock.listener)};
        for (size_t i = 0; i < mock.line_count; i++) {
            if (fds[2 + i].revents)
                attend(&mock.lines[i]);
            fds[2 + i] = (struct pollfd){mock.lines[i].fd, POLLIN, 0};
        }
    }
    return unused;
}

static struct jup_store *meet(struct jup_frame reply)
{
    char address[JUP_ENDPOINT_SIZE];
    struct jup_client_options options = {.address = address};
    struct jup_store *client;

    mock.reply = reply;
    mock.line_count = 0;
    assert_ok(pipe(mock.stop));
    assert_ok(jup_socket_listen_tcp("127.0.0.1:0", false, &mock.listener, &(size_t){1}));
    jup_socket_name(mock.listener, address);
    assert_ok(jup_thread_start(&mock.thread, run_mock, NULL));
    assert_ok(jup_client_open(&options, &client, NULL));
    return client;
}

static struct jup_store *meet_one_that_says(const void *payload, size_t size)
{
    return meet((struct jup_frame){.payload = payload, .size = size});
}

static void part_from(struct jup_store *client)
{
    assert_ok(jup_store_close(client));
    assert_ok(close(mock.stop[1]));
    pthread_join(mock.thread, NULL);
    assert_ok(close(mock.stop[0]));
    assert_ok(close(mock.listener));
    for (size_t i = 0; i < mock.line_count; i++)
        jup_channel_close(&mock.lines[i]);
}

TEST(wrong_bytes_fail_their_own_read)
{
    struct jup_store *client = meet_one_that_says("hello", 5);
    char buffers[2][8];
    struct jup_read reads[] = {{.buffer = buffers[0], .capacity = 8},
                               {.buffer = buffers[1], .capacity = 8}};

    jup_score_compute("hello", 5, &reads[0].score);
    jup_score_compute("jello", 5, &reads[1].score);
    assert_fails(JUP_ECORRUPT, jup_store_read(client, reads, 2));
    assert_message("wrong bytes");
    assert_ok(reads[0].status);
    assert_fails(JUP_ECORRUPT, reads[1].status);

    reads[0].capacity = 4;
    assert_fails(JUP_EPROTOCOL, jup_store_read(client, reads, 1));
    assert_fails(JUP_EPROTOCOL, reads[0].status);
    part_from(client);
}

TEST(a_wrong_or_short_score_fails_the_write)
{
    struct jup_score wrong = random_score();
    struct jup_write write = {.data = "hello", .size = 5};
    struct jup_store *client = meet_one_that_says(&wrong, sizeof wrong);

    assert_fails(JUP_ECORRUPT, jup_store_write(client, &write, 1, JUP_WRITE_PIN));
    part_from(client);
    client = meet_one_that_says(&wrong, sizeof wrong - 1);
    assert_fails(JUP_EPROTOCOL, jup_store_write(client, &write, 1, JUP_WRITE_PIN));
    part_from(client);
}

TEST(a_reply_must_fit_its_request)
{
    const struct jup_frame misfits[] = {
        {.op = 1}, {.tag = 1}, {.size = JUP_PAYLOAD_MAX + 1}, {.flags = JUP_FRAME_MORE}};

    for (size_t i = 0; i < JUP_COUNT(misfits); i++) {
        struct jup_store *client = meet(misfits[i]);

        assert_fails(JUP_EPROTOCOL, jup_store_sync(client));
        part_from(client);
    }
}

TEST(an_unknown_status_is_a_failure)
{
    struct jup_store *client =
        meet((struct jup_frame){.status = -200, .payload = (const uint8_t *)"%s!", .size = 2});

    assert_fails(-200, jup_store_sync(client));
    assert_string_equal(jup_error_message(), "%s");
    part_from(client);
}

static int sync_on_a_second_line(void *client, const struct jup_score *score)
{
    (void)score;
    return jup_store_sync(client);
}

/* After a power cut the old server's connections stay open, as nobody is left to close them. */
TEST(lines_to_an_earlier_instance_are_dropped)
{
    struct jup_score pin = random_score();
    struct jup_store *client = meet_one_that_says(&pin, sizeof pin);

    assert_ok(jup_store_list_pins(client, sync_on_a_second_line, client));
    assert_int_equal(jup_store_epoch(client), 1);
    assert_ok(jup_store_sync(client));
    part_from(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(wrong_bytes_fail_their_own_read),
        CASE(a_wrong_or_short_score_fails_the_write),
        CASE(a_reply_must_fit_its_request),
        CASE(an_unknown_status_is_a_failure),
        CASE(lines_to_an_earlier_instance_are_dropped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
