#include "driver-svc/buses/iio/formats/scan.h"

#include "bus/base/util.h"

#define MAX_REPEAT 16

bool scan_element_is_valid(const struct scan_element *element)
{
    unsigned storage = element->storage_bits;

    return storage >= 8 && storage <= 64 && storage % 8 == 0 && element->bits >= 1 &&
           element->bits <= storage && element->shift <= storage - element->bits &&
           element->repeat <= MAX_REPEAT && element->index >= 0;
}

size_t scan_lay_out(struct scan_element *elements, size_t count)
{
    size_t end = 0, largest = 1;

    for (long placed = -1;;) {
        struct scan_element *next = NULL;
        size_t size;

        for (size_t i = 0; i < count; i++)
            if (elements[i].index > placed && (!next || elements[i].index < next->index))
                next = &elements[i];
        if (!next)
            return roundup(end, largest);
        size = next->storage_bits / 8 * MAX(next->repeat, 1);
        next->offset = roundup(end, size);
        end = next->offset + size;
        largest = MAX(largest, size);
        placed = next->index;
    }
}

int64_t scan_integer(const struct scan_element *element, const uint8_t *record)
{
    uint64_t value = 0, sign = UINT64_C(1) << (element->bits - 1);
    unsigned bytes = element->storage_bits / 8;

    for (unsigned i = 0; i < bytes; i++)
        value = value << 8 | record[element->offset + (element->big_endian ? i : bytes - 1 - i)];
    value = (value >> element->shift) & (sign | (sign - 1));
    return (int64_t)(element->is_signed ? (value ^ sign) - sign : value);
}

double scan_number(const struct scan_element *element, const uint8_t *record)
{
    int64_t value = scan_integer(element, record);

    return element->is_signed ? (double)value : (double)(uint64_t)value;
}
