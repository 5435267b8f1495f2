/* Settles from the first rows what the header leaves open, or refuses to guess. */
#pragma once

#include "services/recording/layout.h"

/*
 * Gives every column of `layout` its unit, and finds the decimal marks in use. `lines` is left
 * where it was.
 */
int preview_rows(struct layout *layout, struct lines *lines, struct cells *cells, unsigned *marks,
                 struct error *error);
