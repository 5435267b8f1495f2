/* Turns a batch into the events that SEE defines for its data type, one a sample. */
#pragma once

#include "services/runtime/consumer.h"

/* `is_first` marks a stream's first message. Returns the size of the packet. */
size_t see_pack_samples(const char *type, struct suid suid, const struct feed_message *message,
                        bool is_first, uint8_t out[WIRE_MAX_PACKET_BYTES]);

/* False for the events that sensorhub has added. */
bool see_knows_event(uint32_t msg_id);
