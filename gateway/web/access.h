/* Where the server listens, and whom it answers. */
#pragma once

#include <netdb.h>
#include <sys/socket.h>

#include "bus/base/util.h"

#define ACCESS_MAX_HOSTS 16
#define ACCESS_MIN_TOKEN_BYTES 16
#define ACCESS_MAX_TOKEN_BYTES 256

struct access {
    struct sockaddr_storage address;
    socklen_t address_size;
    bool loopback;
    char listen_host[NI_MAXHOST];
    const char *hosts[ACCESS_MAX_HOSTS]; /* further names that browsers may know us by */
    size_t host_count;
    char token[ACCESS_MAX_TOKEN_BYTES + 1]; /* empty if none is needed */
};

/* These return 0, or a negative errno and fill `error`. */
int access_set_address(struct access *access, const char *host_and_port, struct error *error);
/* `source` says in an error where the token came from. */
int access_set_token(struct access *access, const char *token, const char *source,
                     struct error *error);
int access_read_token(struct access *access, const char *path, struct error *error);

/* Both are false for NULL. */
bool access_allows_host(const struct access *access, const char *host_header);
bool access_token_matches(const struct access *access, const char *offered);
