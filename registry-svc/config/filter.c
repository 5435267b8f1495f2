#include "registry-svc/config/filter.h"

#include <string.h>

#include "registry-svc/config/value.h"
#include "services/runtime/service.h"

void filter_add_option(struct filter *filter, int option, char *argument)
{
    const char *key = option == 'p' ? "hw_platform" : "soc_id";

    if (option == 'f') {
        char *equals = strchr(argument, '=');

        if (!equals || equals == argument)
            service_usage_error("--filter takes KEY=VALUE, not '%s'", argument);
        *equals = '\0';
        key = argument;
        argument = equals + 1;
    }
    if (filter_value(filter, key))
        service_usage_error("%s is given twice", key);
    if (filter->count == FILTER_MAX_KEYS)
        service_usage_error("there may be %d filter keys", FILTER_MAX_KEYS);
    filter->entries[filter->count].key = key;
    filter->entries[filter->count++].value = argument;
}

const char *filter_value(const struct filter *filter, const char *key)
{
    for (size_t i = 0; i < filter->count; i++)
        if (strcasecmp(filter->entries[i].key, key) == 0)
            return filter->entries[i].value;
    return NULL;
}

bool filter_value_matches(const char *value, const char *listed)
{
    const char *colon = strchr(listed, ':');
    int64_t number, wanted, mask;
    char before_colon[32];

    if (strcmp(value, listed) == 0)
        return true;
    if (!colon || (size_t)(colon - listed) >= sizeof(before_colon))
        return false;
    text_copy(before_colon, (size_t)(colon - listed) + 1, listed);
    return value_parse_integer(value, &number) && value_parse_integer(before_colon, &wanted) &&
           value_parse_integer(colon + 1, &mask) && (number & mask) == (wanted & mask);
}
