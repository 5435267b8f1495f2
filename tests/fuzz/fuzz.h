/* fuzz_NAME.c defines this. Its seed inputs are in corpus/NAME/. */
#pragma once

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
