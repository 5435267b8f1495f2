/*
 * JSON as people save it. The text is rewritten into strict JSON, line for line, and jansson parses
 * that. Two things differ in the result: a number arrives as a string with its own spelling, and
 * each key carries a tag, which keeps duplicates apart and remembers the line.
 */
#pragma once

#include <jansson.h>

#include "registry-svc/config/notes.h"

#define LENIENT_JSON_MAX_DEPTH 32

/* NULL with "FILE:LINE: cause" in `error`. A file of comments alone gives an empty object. */
json_t *lenient_json_parse(const char *file, const uint8_t *bytes, size_t size, struct notes *notes,
                           struct error *error);

const char *key_name(const char *tagged_key);
int key_line(const char *tagged_key);
