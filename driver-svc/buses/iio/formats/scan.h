/* The records of an IIO buffer, laid out as the kernel does it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* One enabled channel, as in "le:s12/16X2>>4". */
struct scan_element {
    long index;
    unsigned bits, storage_bits, shift, repeat;
    bool is_signed, big_endian;
    size_t offset; /* in the record */
};

bool scan_element_is_valid(const struct scan_element *element);

/* Sets each offset, and returns the size of a record. The elements may come in any order. */
size_t scan_lay_out(struct scan_element *elements, size_t count);

/* Of a repeated element, the first value. Unsigned values past INT64_MAX wrap. */
int64_t scan_integer(const struct scan_element *element, const uint8_t *record);
double scan_number(const struct scan_element *element, const uint8_t *record);
