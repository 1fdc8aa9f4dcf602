#include "rpc/http/routes.h"

#include <arpa/inet.h>
#include <string.h>

#include "rpc/http/metrics.h"
#include "store/base/array.h"
#include "store/base/system.h"

#define PLAIN "text/plain; charset=utf-8"
#define JSON "application/json"

struct exchange {
    const struct jup_router *router;
    struct MHD_Connection *connection;
    const char *type;
    FILE *body; /* in memory; a failure to write shows when it is closed */
};

/* Writes the body, and returns the HTTP status, or 0 if out of memory. */
typedef unsigned route_fn(struct exchange *exchange);

static unsigned refuse(struct exchange *exchange, unsigned status, const char *reason)
{
    exchange->type = PLAIN;
    fprintf(exchange->body, "%s\n", reason);
    return status;
}

static json_t *take_snapshot(const struct exchange *exchange)
{
    return jup_snapshot_take(&exchange->router->watched, exchange->router->started_ns);
}

static unsigned send_json(struct exchange *exchange, json_t *json, size_t flags)
{
    bool sent = json && json_dumpf(json, exchange->body, flags) == 0;

    fputc('\n', exchange->body);
    json_decref(json);
    return sent ? MHD_HTTP_OK : 0;
}

static unsigned send_page(struct exchange *exchange)
{
    fputs(jup_page_html(), exchange->body);
    return MHD_HTTP_OK;
}

static unsigned send_stats(struct exchange *exchange)
{
    return send_json(exchange, take_snapshot(exchange), JSON_INDENT(2) | JSON_REAL_PRECISION(15));
}

static unsigned send_history(struct exchange *exchange)
{
    const char *name =
        MHD_lookup_connection_value(exchange->connection, MHD_GET_ARGUMENT_KIND, "span");
    int span = name ? jup_history_find_span(name) : 0;

    if (span < 0)
        return refuse(exchange, MHD_HTTP_BAD_REQUEST, "the span is one of 5m, 1h and 24h");
    return send_json(exchange, jup_history_json(exchange->router->history, span),
                     JSON_COMPACT | JSON_REAL_PRECISION(6));
}

static unsigned send_metrics(struct exchange *exchange)
{
    json_t *snapshot = take_snapshot(exchange);

    if (!snapshot)
        return 0;
    jup_metrics_print(exchange->body, snapshot);
    json_decref(snapshot);
    return MHD_HTTP_OK;
}

static unsigned send_health(struct exchange *exchange)
{
    json_t *snapshot = take_snapshot(exchange), *problems = json_object_get(snapshot, "problems");
    bool healthy = json_is_true(json_object_get(snapshot, "healthy"));

    if (!snapshot)
        return 0;
    if (healthy)
        fputs("ok\n", exchange->body);
    for (void *at = json_object_iter(problems); at; at = json_object_iter_next(problems, at)) {
        json_t *problem = json_object_iter_value(at);

        if (json_is_object(problem))
            fprintf(exchange->body, "%s: %s %s\n", json_object_iter_key(at),
                    json_string_value(json_object_get(problem, "what")),
                    json_string_value(json_object_get(problem, "advice")));
    }
    json_decref(snapshot);
    return healthy ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE;
}

static const struct route {
    const char *path, *type;
    route_fn *send;
} routes[] = {
    {"/", "text/html; charset=utf-8", send_page},
    {"/stats.json", JSON, send_stats},
    {"/history.json", JSON, send_history},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", send_metrics},
    {"/healthz", PLAIN, send_health},
};

/*
 * Guards against DNS rebinding. Any web site can point a name of its own at 127.0.0.1, and then
 * read this server through its visitor's browser. It cannot do so with a numeric address. The port
 * is not checked, so that tunnels work.
 */
static bool is_own_host(const struct jup_router *router, const char *header)
{
    bool bracketed = header[0] == '[';
    size_t size = strcspn(header + bracketed, bracketed ? "]" : ":");
    char host[sizeof router->address.host];
    struct in6_addr number;

    if (size >= sizeof host)
        return false;
    snprintf(host, sizeof host, "%.*s", (int)size, header + bracketed);
    return inet_pton(bracketed ? AF_INET6 : AF_INET, host, &number) == 1 ||
           strcasecmp(host, "localhost") == 0 || strcasecmp(host, router->address.host) == 0;
}

static unsigned route(struct exchange *exchange, const char *path, bool reads)
{
    const char *host = MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, "Host");

    if (exchange->router->is_loopback && host && !is_own_host(exchange->router, host))
        return refuse(exchange, MHD_HTTP_MISDIRECTED_REQUEST,
                      "ask for this port as localhost, or by its address");
    if (!reads)
        return refuse(exchange, MHD_HTTP_METHOD_NOT_ALLOWED, "only GET and HEAD are served");
    for (size_t i = 0; i < JUP_COUNT(routes); i++) {
        exchange->type = routes[i].type;
        if (strcmp(path, routes[i].path) == 0)
            return routes[i].send(exchange);
    }
    return refuse(exchange, MHD_HTTP_NOT_FOUND, "try /, /stats.json, /metrics or /healthz");
}

static enum MHD_Result respond(const struct exchange *exchange, unsigned status, char *body,
                               size_t size)
{
    const char *const headers[][2] = {
        {"Content-Type", exchange->type},
        {"Allow", "GET, HEAD"},
        {"Cache-Control", "no-store"},
        {"Content-Security-Policy", exchange->router->policy},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "no-referrer"},
        {"X-Content-Type-Options", "nosniff"},
    };
    struct MHD_Response *response =
        MHD_create_response_from_buffer(size, body, MHD_RESPMEM_MUST_COPY);
    enum MHD_Result result = MHD_YES;

    if (!response)
        return MHD_NO;
    for (size_t i = 0; result == MHD_YES && i < JUP_COUNT(headers); i++)
        result = MHD_add_response_header(response, headers[i][0], headers[i][1]);
    if (result == MHD_YES)
        result = MHD_queue_response(exchange->connection, status, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result jup_router_answer(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **begun)
{
    struct exchange exchange = {.router = context, .connection = connection};
    bool reads = strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0;
    char *body = NULL;
    size_t size = 0;

    (void)version;
    (void)upload;

    /* The first call has only the headers. Answering it would close the connection. */
    if (reads && !*begun) {
        *begun = context;
        return MHD_YES;
    }
    if (*upload_size || !(exchange.body = open_memstream(&body, &size)))
        return MHD_NO;
    unsigned status = route(&exchange, path, reads);
    bool whole = !ferror(exchange.body);

    whole &= fclose(exchange.body) == 0;
    enum MHD_Result result =
        whole && status && body ? respond(&exchange, status, body, size) : MHD_NO;

    free(body);
    return result;
}

int jup_router_open(struct jup_router *router, const char *address,
                    const struct jup_watched *watched)
{
    *router = (struct jup_router){.watched = *watched, .started_ns = jup_clock_wall_ns()};
    int rc = jup_net_address_parse(address, &router->address);

    if (!rc)
        rc = jup_page_policy(router->policy);
    return rc ? rc : jup_history_open(watched->store, &router->history);
}

void jup_router_close(struct jup_router *router)
{
    free(router->history);
}
