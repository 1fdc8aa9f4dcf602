/*
 * Announcing this store by multicast, and hearing other stores. An announcement is not
 * authenticated, so it is only a hint: a listed peer that is down is tried at the sender's address.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <poll.h>
#include <string.h>

#include "rpc/peers/state.h"
#include "rpc/transport/socket.h"
#include "store/base/system.h"
#include "store/local/local.h"
#include "store/peers/journal.h"

enum {
    ANNOUNCE_EVERY_MS = 2000,
    LOOK_EVERY_MS = 250
};

static const char magic[8] = "JUPITERa";

/* The `announce` setting was validated when it was read, so parsing cannot fail. */
static struct sockaddr_in group_of(struct jup_replicator *replicator)
{
    struct sockaddr_in group = {.sin_family = AF_INET};
    struct jup_net_address address;

    (void)jup_net_address_parse(jup_local_config(replicator->store)->announce, &address);
    (void)inet_pton(AF_INET, address.host, &group.sin_addr);
    group.sin_port = htons((uint16_t)strtoul(address.port, NULL, 10));
    return group;
}

int jup_beacon_open(struct jup_replicator *replicator)
{
    const char *address = jup_local_config(replicator->store)->announce;

    if (!address)
        return 0;
    struct sockaddr_in group = group_of(replicator);

    replicator->beacon = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (replicator->beacon < 0 ||
        setsockopt(replicator->beacon, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(replicator->beacon, (struct sockaddr *)&group, sizeof group) != 0)
        return jup_fail_errno(errno, "%s: cannot listen for announcements", address);
    return 0;
}

/* Interfaces come and go, so the group is joined anew each time, and failures are ignored. */
static void announce_on(struct jup_replicator *replicator, const struct ifaddrs *interface,
                        const struct jup_buffer *message)
{
    struct sockaddr_in group = group_of(replicator);
    struct ip_mreq request = {.imr_multiaddr = group.sin_addr,
                              .imr_interface =
                                  ((struct sockaddr_in *)interface->ifa_addr)->sin_addr};

    (void)setsockopt(replicator->beacon, IPPROTO_IP, IP_ADD_MEMBERSHIP, &request, sizeof request);
    if (replicator->port && !message->failed &&
        setsockopt(replicator->beacon, IPPROTO_IP, IP_MULTICAST_IF, &request.imr_interface,
                   sizeof request.imr_interface) == 0)
        (void)sendto(replicator->beacon, message->data, message->size, 0, (struct sockaddr *)&group,
                     sizeof group);
}

static void announce(struct jup_replicator *replicator)
{
    const unsigned wanted = IFF_UP | IFF_MULTICAST;
    struct jup_buffer message = {0};
    struct ifaddrs *interfaces;

    if (getifaddrs(&interfaces) != 0)
        return;
    jup_buffer_add(&message, magic, sizeof magic);
    jup_buffer_add_score(&message, &replicator->key->id);
    jup_buffer_add_int(&message, 2, replicator->port);
    jup_buffer_add_int(&message, 8, jup_journal_latest(jup_local_peers(replicator->store)));
    for (const struct ifaddrs *interface = interfaces; interface; interface = interface->ifa_next)
        if (interface->ifa_addr && interface->ifa_addr->sa_family == AF_INET &&
            (interface->ifa_flags & wanted) == wanted)
            announce_on(replicator, interface, &message);
    jup_buffer_free(&message);
    freeifaddrs(interfaces);
}

static void hear(struct jup_replicator *replicator)
{
    struct sockaddr_in sender = {0};
    socklen_t sender_size = sizeof sender;
    char address[JUP_ENDPOINT_SIZE];
    uint8_t message[256];
    ssize_t size = recvfrom(replicator->beacon, message, sizeof message, 0,
                            (struct sockaddr *)&sender, &sender_size);
    struct jup_cursor cursor = jup_cursor_over(message, size > 0 ? (size_t)size : 0);
    const uint8_t *start = jup_cursor_take(&cursor, sizeof magic);
    struct jup_score id = jup_cursor_score(&cursor);
    unsigned port = (unsigned)jup_cursor_int(&cursor, 2);

    if (!cursor.failed && port && memcmp(start, magic, sizeof magic) == 0)
        jup_members_hint(
            replicator->members, &id,
            jup_endpoint_format((struct sockaddr *)&sender, sizeof sender, port, address));
}

void *jup_beacon_run(void *argument)
{
    struct jup_replicator *replicator = argument;

    for (int64_t due_ms = 0; !replicator->stopping;) {
        if (jup_clock_steady_ms() >= due_ms) {
            announce(replicator);
            due_ms = jup_clock_steady_ms() + ANNOUNCE_EVERY_MS;
        }
        if (poll(&(struct pollfd){.fd = replicator->beacon, .events = POLLIN}, 1, LOOK_EVERY_MS) >
            0)
            hear(replicator);
    }
    return NULL;
}
