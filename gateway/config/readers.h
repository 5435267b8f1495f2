/* Which config items some service reads. */
#pragma once

#include "registry-svc/config/items.h"
#include "registry-svc/config/notes.h"

/* Notes the groups and items that none does, and settings out of range. `items`: those in force. */
void check_readers(const struct items *items, struct notes *notes);
