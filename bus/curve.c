#include "bus/curve.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#define Z85_TEXT_SIZE 41
/* So that a public key given in its place is refused rather than used as a secret. */
#define SECRET_PREFIX "sensorhub-secret-key "

bool curve_key_parse(const char *text, size_t length, struct curve_key *key)
{
    if (length != CURVE_KEY_TEXT_SIZE - 1 || strspn(text, "0123456789abcdefABCDEF") < length)
        return false;
    for (size_t i = 0; i < CURVE_KEY_BYTES; i++)
        key->bytes[i] = (uint8_t)strtoul((char[]){text[2 * i], text[2 * i + 1], '\0'}, NULL, 16);
    return true;
}

void curve_key_format(const struct curve_key *key, char text[CURVE_KEY_TEXT_SIZE])
{
    for (size_t i = 0; i < CURVE_KEY_BYTES; i++)
        snprintf(text + 2 * i, 3, "%02x", key->bytes[i]);
}

int curve_pair_create(const char *path, struct curve_pair *pair, struct error *error)
{
    char public_z85[Z85_TEXT_SIZE], secret_z85[Z85_TEXT_SIZE], text[CURVE_KEY_TEXT_SIZE];
    int fd, result = 0;

    if (zmq_curve_keypair(public_z85, secret_z85) < 0)
        return error_set(error, -ENOTSUP, "this ZeroMQ was built without CURVE");
    zmq_z85_decode(pair->public.bytes, public_z85);
    zmq_z85_decode(pair->secret.bytes, secret_z85);
    curve_key_format(&pair->secret, text);
    fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return error_set(error, -errno, "cannot create %s: %m", path);
    if (dprintf(fd, SECRET_PREFIX "%s\n", text) < 0 || fsync(fd) < 0) {
        result = error_set(error, -errno, "cannot write %s: %m", path);
        unlink(path);
    }
    close(fd);
    return result;
}

int curve_pair_load(const char *path, struct curve_pair *pair, struct error *error)
{
    char public_z85[Z85_TEXT_SIZE], secret_z85[Z85_TEXT_SIZE], contents[256] = "";
    FILE *file = fopen(path, "re");
    const char *digits;

    if (!file)
        return error_set(error, -EINVAL, "cannot read the key %s: %m", path);
    contents[fread(contents, 1, sizeof(contents) - 1, file)] = '\0';
    fclose(file);
    if ((digits = strstr(contents, SECRET_PREFIX)))
        digits += strlen(SECRET_PREFIX);
    if (!digits || !curve_key_parse(digits, strcspn(digits, " \t\r\n"), &pair->secret))
        return error_set(error, -EINVAL, "%s is not a secret key made by 'sensorhub keygen'", path);
    if (zmq_curve_public(public_z85,
                         zmq_z85_encode(secret_z85, pair->secret.bytes, CURVE_KEY_BYTES)) < 0)
        return error_set(error, -ENOTSUP, "this ZeroMQ was built without CURVE");
    zmq_z85_decode(pair->public.bytes, public_z85);
    return 0;
}
