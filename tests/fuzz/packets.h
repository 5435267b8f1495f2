/* Reads a fuzzer's input as packets, each after a length of two bytes, low one first. */
#pragma once

#include "bus/base/util.h"
#include "proto/wire.h"
#include "tests/fuzz/fuzz.h"

static inline bool next_packet(const uint8_t **data, size_t *size, ProtobufCBinaryData *packet)
{
    if (*size < 3)
        return false;
    packet->len = MIN((size_t)((*data)[0] | (*data)[1] << 8), *size - 2);
    packet->data = (uint8_t *)*data + 2;
    *data += 2 + packet->len;
    *size -= 2 + packet->len;
    return true;
}
