/* Network addresses as people write them: "host:port", "[::1]:port", or ":port" for loopback. */
#ifndef JUP_BASE_NET_ADDRESS_H
#define JUP_BASE_NET_ADDRESS_H

#define JUP_NET_ADDRESS_SIZE 272 /* as text, with the NUL */

struct jup_net_address {
    char host[256];
    char port[6];
};

/* Splits text into host and port, and looks neither up. JUP_EINVAL if it is malformed. */
int jup_net_address_parse(const char *text, struct jup_net_address *address);

#endif
