#include "gateway/web/routes.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "gateway/web/access.h"
#include "gateway/web/assets.h"
#include "gateway/web/feed.h"
#include "gateway/web/report.h"

#define PLAIN_TEXT "text/plain; charset=utf-8"
#define TOKEN_COOKIE "sensorhub_token"
#define BEARER "Bearer "
#define FEED_BLOCK_BYTES 16384

static const char *header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

/* Takes over `response`. */
static enum MHD_Result reply(struct MHD_Connection *connection, unsigned code,
                             const char *content_type, struct MHD_Response *response)
{
    enum MHD_Result result;

    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", content_type);
    MHD_add_response_header(response, "Cache-Control", "no-store");
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    MHD_add_response_header(response, "Referrer-Policy", "no-referrer");
    MHD_add_response_header(response, "Content-Security-Policy",
                            "default-src 'self'; style-src 'self' 'unsafe-inline'; " /* dygraphs */
                            "base-uri 'none'; frame-ancestors 'none'");
    if (code == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, "Allow", "GET, HEAD");
    if (code == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Bearer realm=\"sensorhub\"");
    result = MHD_queue_response(connection, code, response);
    MHD_destroy_response(response);
    return result;
}

static struct MHD_Response *line_response(const char *line)
{
    char text[sizeof(struct error) + 1];

    snprintf(text, sizeof(text), "%s\n", line);
    return MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_COPY);
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned code, const char *cause)
{
    return reply(connection, code, PLAIN_TEXT, line_response(cause));
}

static enum MHD_Result serve_report(struct MHD_Connection *connection, report_fn *report,
                                    const char *content_type)
{
    struct sensorhub *hub = sensorhub_open(NULL);
    struct sensorhub_status *status = hub ? sensorhub_read_status(hub) : NULL;
    /* Prometheus throws away the body of a failure, and with it sensorhub_up. */
    bool good =
        report == report_health ? report_is_healthy(status) : status || report == report_metrics;
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);

    if (out) {
        report(out, status, sensorhub_last_error());
        fclose(out);
    }
    sensorhub_status_free(status);
    sensorhub_close(hub);
    if (!text)
        return MHD_NO;
    return reply(connection, good ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE, content_type,
                 MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE));
}

struct feed_query {
    struct feed *feed;
    struct error error;
};

static enum MHD_Result take_feed_argument(void *context, enum MHD_ValueKind kind, const char *key,
                                          const char *value)
{
    struct feed_query *query = context;

    (void)kind;
    if (strcmp(key, "sensor") == 0)
        feed_add_sensor(query->feed, value ? value : "", &query->error);
    else if (strcmp(key, "token") != 0)
        error_set(&query->error, 0, "unknown parameter '%s'; use sensor=SUID_OR_TYPE[@HZ]", key);
    return *query->error.text ? MHD_NO : MHD_YES;
}

static ssize_t read_feed(void *feed, uint64_t position, char *buffer, size_t capacity)
{
    ssize_t size = feed_read(feed, buffer, capacity);

    (void)position;
    return size < 0 ? MHD_CONTENT_READER_END_OF_STREAM : size;
}

static void free_feed(void *feed)
{
    feed_free(feed);
}

static enum MHD_Result serve_feed(struct MHD_Connection *connection)
{
    const char *site = header(connection, "Sec-Fetch-Site");
    int fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    struct feed_query query = {0};
    struct MHD_Response *response;

    /* Another site's page could not read the answer, but it could switch sensors on. */
    if (site && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0)
        return refuse(connection, MHD_HTTP_FORBIDDEN, "other sites may not use the feed");
    if (!(query.feed = feed_new(fd))) {
        error_set(&query.error, 0, "there are %d viewers already", FEED_MAX_COUNT);
        return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, query.error.text);
    }
    MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, take_feed_argument, &query);
    if (*query.error.text) {
        feed_free(query.feed);
        return refuse(connection, MHD_HTTP_BAD_REQUEST, query.error.text);
    }
    response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, FEED_BLOCK_BYTES, read_feed,
                                                 query.feed, free_feed);
    if (response)
        MHD_add_response_header(response, "X-Accel-Buffering", "no"); /* for nginx in front */
    else
        feed_free(query.feed);
    return reply(connection, MHD_HTTP_OK, "text/event-stream", response);
}

static const char *token_in_url(struct MHD_Connection *connection)
{
    return MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "token");
}

static bool has_token(const struct access *access, struct MHD_Connection *connection)
{
    const char *authorization = header(connection, "Authorization");

    if (authorization && strncasecmp(authorization, BEARER, strlen(BEARER)) == 0)
        return access_token_matches(access, authorization + strlen(BEARER));
    return access_token_matches(access, token_in_url(connection)) ||
           access_token_matches(
               access, MHD_lookup_connection_value(connection, MHD_COOKIE_KIND, TOKEN_COOKIE));
}

/* Moves the token from the address bar, where others can read it, into a cookie. */
static enum MHD_Result remember_token(const struct access *access,
                                      struct MHD_Connection *connection)
{
    struct MHD_Response *response = line_response("the page is at /");
    char cookie[ACCESS_MAX_TOKEN_BYTES + 64];

    snprintf(cookie, sizeof(cookie), TOKEN_COOKIE "=%s; HttpOnly; SameSite=Lax", access->token);
    if (response) {
        MHD_add_response_header(response, "Set-Cookie", cookie);
        MHD_add_response_header(response, "Location", "./");
    }
    return reply(connection, MHD_HTTP_SEE_OTHER, PLAIN_TEXT, response);
}

static enum MHD_Result serve(struct MHD_Connection *connection, const char *url)
{
    const struct asset *asset = asset_find(url);

    if (asset)
        return reply(connection, MHD_HTTP_OK, asset->content_type,
                     MHD_create_response_from_buffer((size_t)(asset->end - asset->start),
                                                     (void *)asset->start, MHD_RESPMEM_PERSISTENT));
    if (strcmp(url, "/metrics") == 0)
        return serve_report(connection, report_metrics, "text/plain; version=0.0.4; charset=utf-8");
    if (strcmp(url, "/healthz") == 0)
        return serve_report(connection, report_health, PLAIN_TEXT);
    if (strcmp(url, "/api/status") == 0)
        return serve_report(connection, report_json, "application/json");
    if (strcmp(url, "/api/events") == 0)
        return serve_feed(connection);
    return refuse(connection, MHD_HTTP_NOT_FOUND,
                  "not found; there are /, /metrics, /healthz, /api/status and /api/events");
}

enum MHD_Result routes_answer(void *access, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **request_state)
{
    bool needs_token = *((const struct access *)access)->token;

    (void)version, (void)upload, (void)upload_size, (void)request_state;
    if (!access_allows_host(access, header(connection, "Host")))
        return refuse(connection, MHD_HTTP_FORBIDDEN,
                      "this server does not go by that name; add it with --allow-host");
    if (needs_token && !has_token(access, connection))
        return refuse(connection, MHD_HTTP_UNAUTHORIZED,
                      "open /?token=TOKEN, or send the header 'Authorization: Bearer TOKEN'");
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "this server is read-only");
    if (needs_token && strcmp(url, "/") == 0 && token_in_url(connection))
        return remember_token(access, connection);
    return serve(connection, url);
}
