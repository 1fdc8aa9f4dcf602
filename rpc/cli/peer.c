/* key, and peer add, rm and list. */
#include <inttypes.h>
#include <string.h>

#include "rpc/cli/command.h"
#include "rpc/cli/output.h"
#include "rpc/open/open.h"
#include "rpc/wire/maintenance.h"
#include "store/base/net_address.h"
#include "store/base/system.h"
#include "store/home/config.h"

/* The store is not opened: it may not exist yet, as its configuration is to list other nodes. */
static int find_node_id(const struct invocation *invocation, struct jup_score *id)
{
    struct jup_config config = {0};
    char *location;
    bool is_remote;
    int rc = jup_store_locate(invocation->location, &location, &is_remote);

    if (!rc && is_remote)
        rc = jup_fail(JUP_EINVAL, "%s: this needs the store's directory, not an address", location);
    if (!rc && !(rc = jup_config_load(&config, &jup_io_system, location, invocation->config)))
        rc = jup_key_id(config.key, id);
    jup_config_free(&config);
    free(location);
    return rc;
}

int run_key(struct invocation *invocation)
{
    struct jup_score id;
    int rc =
        has_option(invocation, OPTION_NODE) ? find_node_id(invocation, &id) : jup_key_id(NULL, &id);

    if (rc || has_option(invocation, OPTION_JSON))
        return rc ? rc : json_print(json_pack("{ss}", "id", JUP_HEX(&id)));
    puts(JUP_HEX(&id));
    return 0;
}

/* Takes ID or ID@host:port apart, in place. Returns an exit status. */
static int parse_peer(const struct invocation *invocation, struct jup_score *id, char **address)
{
    const char *command = invocation->command->name;

    *address = invocation->operands[0];
    const char *hex = strsep(address, "@");

    if (jup_score_parse(hex, id))
        return jup_program_misuse(
            command, "'%s' is not an ID: the 64 hex digits that 'jupiter key --node' shows", hex);
    if (*address && jup_net_address_parse(*address, &(struct jup_net_address){0}))
        return jup_program_misuse(command, "%s", jup_error_message());
    return JUP_EXIT_DONE;
}

int run_peer_add(struct invocation *invocation)
{
    struct jup_score id;
    char *address;
    int rc = parse_peer(invocation, &id, &address);

    if (rc || (rc = open_store(invocation, JUP_OPEN_CREATE)))
        return rc;
    return jup_store_add_peer(invocation->store, &id, address);
}

int run_peer_rm(struct invocation *invocation)
{
    struct jup_score id;
    char *address;
    int rc = parse_peer(invocation, &id, &address);

    if (rc || (rc = open_store(invocation, 0)))
        return rc;
    return jup_store_remove_peer(invocation->store, &id);
}

static int print_as_json(void *rows, const struct jup_peer_info *peer)
{
    json_t *row = json_pack("{ss ss sI sI sI}", "id", JUP_HEX(&peer->id), "state",
                            jup_peer_state_name(peer->state), "seen_ns", (json_int_t)peer->seen_ns,
                            "position", (json_int_t)peer->position, "lag", (json_int_t)peer->lag);

    row = peer->address ? json_with_bytes(row, "address", peer->address, strlen(peer->address))
                        : json_with(row, "address", json_null());
    row = peer->trouble ? json_with_bytes(row, "trouble", peer->trouble, strlen(peer->trouble))
                        : json_with(row, "trouble", json_null());
    return json_print_row(rows, row);
}

/* An ID nearly fills a line, so the rest goes under it. */
static int print_peer(void *unused, const struct jup_peer_info *peer)
{
    const char *address = peer->address ? peer->address : "no address yet";
    char time[TEXT_SIZE];

    (void)unused;
    printf("%s  %s\n  ", JUP_HEX(&peer->id), jup_peer_state_name(peer->state));
    jup_print_escaped(stdout, address, strlen(address));
    printf(", seen %s, position %" PRIu64 ", lag %" PRIu64 "\n",
           peer->seen_ns ? format_time(peer->seen_ns / JUP_NS_PER_SECOND, time) : "never",
           peer->position, peer->lag);
    if (!peer->trouble)
        return output_check();
    fputs("  ", stdout);
    return output_name(peer->trouble, strlen(peer->trouble));
}

int run_peer_list(struct invocation *invocation)
{
    bool as_json = has_option(invocation, OPTION_JSON);
    size_t rows = 0;
    int rc = open_store(invocation, 0);

    if (!rc)
        rc = jup_store_list_peers(invocation->store, as_json ? print_as_json : print_peer, &rows);
    return !rc && as_json ? json_print_end(rows) : rc;
}
