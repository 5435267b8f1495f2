/* The 128-bit name of a sensor. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "sns_std.pb-c.h"

struct suid {
    uint64_t low, high;
};

#define SUID_LOOKUP ((struct suid){0xABABABABABABABABULL, 0xABABABABABABABABULL})
#define SUID_REGISTRY ((struct suid){0x5245474953545259ULL, 0x5245474953545259ULL})
#define SUID_TEXT_SIZE 33

/* Users store SUIDs, so the result for given arguments must never change. */
struct suid suid_derive(const char *type, const char *location);

/* 32 hexadecimal digits, high half first. */
void suid_format(struct suid suid, char text[SUID_TEXT_SIZE]);
bool suid_parse(const char *text, struct suid *suid);

static inline bool suid_equal(struct suid a, struct suid b)
{
    return a.low == b.low && a.high == b.high;
}

static inline struct suid suid_from_message(const SnsStdSuid *message)
{
    return (struct suid){message->suid_low, message->suid_high};
}

static inline SnsStdSuid suid_to_message(struct suid suid)
{
    SnsStdSuid message = SNS_STD_SUID__INIT;

    message.suid_low = suid.low;
    message.suid_high = suid.high;
    return message;
}
