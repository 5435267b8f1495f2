/* CURVE keys. People see them as 64 hexadecimal digits. Results are 0 or a negative errno. */
#pragma once

#include "bus/base/util.h"

#define CURVE_KEY_BYTES 32
#define CURVE_KEY_TEXT_SIZE (2 * CURVE_KEY_BYTES + 1)

struct curve_key {
    uint8_t bytes[CURVE_KEY_BYTES];
};

struct curve_pair {
    struct curve_key public, secret;
};

/* The first `length` bytes of the text must be the whole key. */
bool curve_key_parse(const char *text, size_t length, struct curve_key *key);
void curve_key_format(const struct curve_key *key, char text[CURVE_KEY_TEXT_SIZE]);

/* Makes a pair and writes its secret to a new file that only its owner can read. */
int curve_pair_create(const char *path, struct curve_pair *pair, struct error *error);
int curve_pair_load(const char *path, struct curve_pair *pair, struct error *error);
