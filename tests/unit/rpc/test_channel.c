/* A channel under TLS, between two threads. */
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "rpc/transport/tls.h"
#include "support/test.h"

struct end {
    struct jup_channel channel;
    const struct jup_keypair *key;
    const struct jup_score *server;
    int rc;
};

static void *shake_hands(void *argument)
{
    struct end *end = argument;

    end->rc = jup_channel_secure(&end->channel, end->key, end->server, &(struct jup_score){0}, -1,
                                 JUP_NO_DEADLINE);
    return NULL;
}

/* Or whoever sent fast enough could keep a connection, and its server, for ever. */
TEST(buffered_input_outlasts_no_deadline_and_no_alarm)
{
    struct jup_keypair key;
    pthread_t thread;
    int fds[2], alarm = eventfd(1, 0);
    bool got_any;

    assert_ok(jup_keypair_open(&key, "key"));
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds), 0);
    struct end client = {{.fd = fds[0]}, &key, &key.id, 0},
               server = {{.fd = fds[1]}, &key, NULL, 0};

    assert_int_equal(pthread_create(&thread, NULL, shake_hands, &client), 0);
    shake_hands(&server);
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_ok(client.rc | server.rc);

    assert_ok(jup_channel_send(&client.channel, &(struct iovec *){&(struct iovec){"two", 3}},
                               &(size_t){1}));
    assert_ok(jup_channel_receive(&server.channel, 1, &got_any));
    assert_ok(jup_channel_wait(&server.channel, POLLIN, -1, JUP_NO_DEADLINE));
    assert_fails(JUP_ECANCELED, jup_channel_wait(&server.channel, POLLIN, -1, 0));
    assert_fails(JUP_ECANCELED, jup_channel_wait(&server.channel, POLLIN, alarm, JUP_NO_DEADLINE));

    jup_channel_close(&client.channel);
    jup_channel_close(&server.channel);
    jup_keypair_close(&key);
    close(alarm);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(buffered_input_outlasts_no_deadline_and_no_alarm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
