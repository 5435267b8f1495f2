#include "gateway/web/access.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

/* Those that stand for themselves in a URL, a header and a cookie alike. */
#define TOKEN_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~"

/* Copies the host of "HOST", "HOST:PORT" or "[IPV6]:PORT". Returns the port, "" or NULL if bad. */
static const char *split_host(const char *text, char host[NI_MAXHOST])
{
    bool bracketed = *text == '[';
    const char *start = text + bracketed, *end = strchrnul(start, bracketed ? ']' : ':');
    const char *rest = end + (bracketed && *end);

    if (end == start || end - start >= NI_MAXHOST || (bracketed && !*end))
        return NULL;
    memcpy(host, start, (size_t)(end - start));
    host[end - start] = '\0';
    if (*rest == ':')
        return rest[1 + strspn(rest + 1, "0123456789")] ? NULL : rest + 1;
    return *rest ? NULL : rest;
}

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 ==
               IN_LOOPBACKNET;
    return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

int access_set_address(struct access *access, const char *host_and_port, struct error *error)
{
    const char *port = split_host(host_and_port, access->listen_host);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV}, *found;
    int64_t number;
    int result;

    if (!port || !parse_int64(port, 0, UINT16_MAX, &number))
        return error_set(error, -EINVAL,
                         "--listen takes HOST:PORT, such as 127.0.0.1:8080 or [::1]:8080, not '%s'",
                         host_and_port);
    /* Browsers try both families for this name; scripts often only the first. */
    if (strcasecmp(access->listen_host, "localhost") == 0)
        hints.ai_family = AF_INET;
    if ((result = getaddrinfo(access->listen_host, port, &hints, &found)) != 0)
        return error_set(error, -EINVAL, "--listen: cannot find '%s': %s", access->listen_host,
                         gai_strerror(result));
    memcpy(&access->address, found->ai_addr, found->ai_addrlen);
    access->address_size = found->ai_addrlen;
    access->loopback = is_loopback(found->ai_addr);
    freeaddrinfo(found);
    return 0;
}

int access_set_token(struct access *access, const char *token, const char *source,
                     struct error *error)
{
    size_t size = strlen(token);

    if (size < ACCESS_MIN_TOKEN_BYTES || size > ACCESS_MAX_TOKEN_BYTES ||
        strspn(token, TOKEN_CHARACTERS) != size)
        return error_set(error, -EINVAL,
                         "%s: a token is %d to %d letters, digits and -._~ on one line; "
                         "'openssl rand -hex 16' makes one",
                         source, ACCESS_MIN_TOKEN_BYTES, ACCESS_MAX_TOKEN_BYTES);
    memcpy(access->token, token, size + 1);
    return 0;
}

int access_read_token(struct access *access, const char *path, struct error *error)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF", spaces[] = " \t\r\n";
    char text[4 * ACCESS_MAX_TOKEN_BYTES] = "", *token = text;
    FILE *file = fopen(path, "re");
    size_t size = file ? fread(text, 1, sizeof(text) - 1, file) : 0;
    int result = !file || ferror(file) ? error_set(error, -EIO, "cannot read %s: %m", path) : 0;

    if (file)
        fclose(file);
    if (result < 0)
        return result;
    if (strlen(text) != size)
        return error_set(error, -EINVAL, "%s is not plain text; save it as UTF-8", path);
    while (size && strchr(spaces, text[size - 1]))
        text[--size] = '\0';
    if (strncmp(token, byte_order_mark, strlen(byte_order_mark)) == 0)
        token += strlen(byte_order_mark);
    return access_set_token(access, token + strspn(token, spaces), path, error);
}

static bool is_this_machine(const char *host)
{
    char own[NI_MAXHOST] = "";
    size_t size = gethostname(own, sizeof(own) - 1) == 0 ? strlen(own) : 0;

    return size && strncasecmp(host, own, size) == 0 &&
           (!host[size] || strcasecmp(host + size, ".local") == 0);
}

/* A foreign site can point its own name at us, and its scripts could then read the answers. */
bool access_allows_host(const struct access *access, const char *host_header)
{
    struct addrinfo *numeric;
    char host[NI_MAXHOST];
    bool allowed;

    if (!host_header || !split_host(host_header, host))
        return false;
    if (strcasecmp(host, "localhost") == 0 || strcasecmp(host, access->listen_host) == 0 ||
        (!access->loopback && is_this_machine(host)))
        return true;
    for (size_t i = 0; i < access->host_count; i++)
        if (strcasecmp(host, access->hosts[i]) == 0)
            return true;
    if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &numeric) != 0)
        return false;
    allowed = !access->loopback || is_loopback(numeric->ai_addr);
    freeaddrinfo(numeric);
    return allowed;
}

/* Takes as long wherever the first wrong character is. */
bool access_token_matches(const struct access *access, const char *offered)
{
    char padded[sizeof(access->token)] = "";
    unsigned difference = 0;

    if (!offered || strlen(offered) >= sizeof(padded))
        return false;
    memcpy(padded, offered, strlen(offered) + 1);
    for (size_t i = 0; i < sizeof(padded); i++)
        difference |= (uint8_t)(padded[i] ^ access->token[i]);
    return difference == 0;
}
