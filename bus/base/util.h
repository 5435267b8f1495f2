/* Small helpers used everywhere. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/param.h> /* MIN, MAX */

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

enum {
    EXIT_USAGE = 2
}; /* bad usage or bad input */

/* These end the process when memory runs out: for programs, never for the client libraries. */
void *must_calloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *must_realloc(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *must_strdup(const char *text) __attribute__((returns_nonnull));

/* Copies as much as fits, always terminated, never cutting a UTF-8 character in two. */
void text_copy(char *to, size_t capacity, const char *from);

/* True if the whole text is a finite decimal number, or a whole one, from `min` to `max`. */
bool parse_double(const char *text, double min, double max, double *value);
bool parse_int64(const char *text, int64_t min, int64_t max, int64_t *value);

#define FLOAT_TEXT_SIZE 24
/* The shortest text that reads back as the same float. */
const char *float_text(float value, char text[FLOAT_TEXT_SIZE]);

/* Why something failed, for a person: the cause and the place. */
struct error {
    char text[512];
};

/* Fills `error` if it is not NULL, and returns `code` (a negative errno). */
int error_set(struct error *error, int code, const char *format, ...) PRINTF_LIKE(3);
