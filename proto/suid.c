#include "proto/suid.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* FNV-1a, terminator included so that ("ab", "c") and ("a", "bc") differ. */
static uint64_t absorb(uint64_t hash, const char *text)
{
    do
        hash = (hash ^ (uint8_t)*text) * 0x100000001B3ULL;
    while (*text++);
    return hash ^ (hash >> 29);
}

struct suid suid_derive(const char *type, const char *location)
{
    return (struct suid){
        .low = absorb(absorb(0xCBF29CE484222325ULL, type), location),
        .high = absorb(absorb(0x6C62272E07BB0142ULL, location), type),
    };
}

void suid_format(struct suid suid, char text[SUID_TEXT_SIZE])
{
    snprintf(text, SUID_TEXT_SIZE, "%016" PRIx64 "%016" PRIx64, suid.high, suid.low);
}

bool suid_parse(const char *text, struct suid *suid)
{
    char high[17] = {0};

    if (strlen(text) != 32 || strspn(text, "0123456789abcdefABCDEF") != 32)
        return false;
    memcpy(high, text, 16);
    suid->high = strtoull(high, NULL, 16);
    suid->low = strtoull(text + 16, NULL, 16);
    return true;
}
