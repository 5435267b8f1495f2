/* Collects the providers' announcements and passes them on to whoever watches. */
#pragma once

#include "services/runtime/service.h"
#include "services/runtime/service_record.h"

struct lookup;

/* Start-up waits for `expected`, and for every provider that has a service record. */
struct lookup *lookup_new(struct service *service, const struct service_names *expected);
void lookup_free(struct lookup *lookup);
