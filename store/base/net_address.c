#include "store/base/net_address.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "store/base/error.h"

int jup_net_address_parse(const char *text, struct jup_net_address *address)
{
    const char *colon = strrchr(text, ':');
    const char *host = text, *port = colon ? colon + 1 : "";
    size_t host_size = colon ? (size_t)(colon - text) : 0, digits = strspn(port, "0123456789");
    bool bracketed = host_size > 2 && host[0] == '[' && host[host_size - 1] == ']';

    if (bracketed) {
        host++;
        host_size -= 2;
    }
    if (digits == 0 || digits >= sizeof address->port || port[digits] ||
        strtol(port, NULL, 10) > 65535 || host_size >= sizeof address->host ||
        strcspn(host, bracketed ? "[]/ \t" : "[]/ \t:") < host_size)
        return jup_fail(JUP_EINVAL,
                        "'%s' is not an address, such as 127.0.0.1:17035 or [::1]:17035", text);
    if (host_size)
        snprintf(address->host, sizeof address->host, "%.*s", (int)host_size, host);
    else
        snprintf(address->host, sizeof address->host, "127.0.0.1");
    memcpy(address->port, port, digits + 1);
    return 0;
}
