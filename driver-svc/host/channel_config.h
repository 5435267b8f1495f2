/* What the registry says of one sensor of a chip. */
#pragma once

#include "driver-svc/host/board.h"
#include "services/runtime/sensor.h"

struct channel_config {
    struct sensor_spec spec; /* without its location */
    char settings_group[160];
    unsigned range_index;
    float min_rate_hz;
    bool disabled;
};

void channel_config_read(struct channel_config *config, const struct settings *settings,
                         const struct board_chip *chip, const struct chip_part *part,
                         unsigned index, const struct device_wiring *wiring);
/* By is_dri, of the first sensor that can interrupt. */
bool channel_config_wants_interrupt(const struct settings *settings, const struct board_chip *chip,
                                    const struct chip_part *part);
/* Shows in the registry what can be set, where no file has. */
void channel_config_store_defaults(struct consumer *consumer, const struct settings *settings,
                                   const struct board_chip *chip, const struct chip_part *part);
