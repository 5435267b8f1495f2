/* Requests to the registry. Each returns an exit status, and has printed the cause of a failure. */
#pragma once

#include "gateway/cli/cli.h"
#include "proto/ids.h"

struct registry_answer {
    /* Objects with group, item, type, value (as text), ver and source; and with severity and text.
     */
    json_t *items, *notes;
};

/* `request` and `answer` may be NULL. Clear the answer whatever the result. */
int registry_ask(struct sensorhub *hub, uint32_t msg_id, const void *request,
                 struct registry_answer *answer);
/* `name` may be NULL. */
int registry_read(struct sensorhub *hub, const char *group, const char *name, ShRegistryView view,
                  struct registry_answer *answer);
void registry_answer_clear(struct registry_answer *answer);

#define REGISTRY_VIEW(name) SH_REGISTRY_VIEW__SH_REGISTRY_VIEW_##name

/* NULL unless the object has such a string. */
static inline const char *member_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}
