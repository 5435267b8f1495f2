/* Which column of a file holds what, from its header and from --columns and --units. */
#pragma once

#include "services/recording/cells.h"
#include "services/recording/quantities.h"

struct layout {
    struct field {
        int columns[PART_COUNT];                        /* -1 where there is none */
        const struct unit *units[RECORDING_MAX_VALUES]; /* NULL where none is stated */
    } fields[QUANTITY_COUNT];
    size_t column_count;               /* 0 without a header */
    char time_heading[NAME_MAX_BYTES]; /* by which a repeated header is known */
    bool time_is_t, time_unit_unknown;
    bool from_recorder; /* it has the recorder's gap columns */
};

/* Finds the header and the separator, and leaves `lines` before the first row of data. */
int layout_read(struct layout *layout, struct lines *lines, struct cells *cells,
                const struct recording_options *options, struct error *error);

static inline bool layout_has(const struct layout *layout, int quantity)
{
    return layout->fields[quantity].columns[0] >= 0;
}
