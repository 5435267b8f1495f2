#include "algo-svc/host/tuning.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/log.h"

#define MAX_ITEMS (ALGO_MAX_OUTPUTS + ALGO_MAX_SETTINGS)
#define MAX_SAMPLE_RATE_HZ 1000

struct tuning {
    struct consumer *consumer;
    const struct algorithm *algorithm;
    void (*changed)(void *context);
    void *context;
    struct {
        const char *name;
        struct settings *settings;
    } groups[MAX_ITEMS];
    size_t group_count;
    bool loaded;
    float values[ALGO_MAX_SETTINGS], sample_rates_hz[ALGO_MAX_OUTPUTS];
    unsigned disabled;
};

static struct settings *find_group(const struct tuning *tuning, const char *name)
{
    for (size_t i = 0; i < tuning->group_count; i++)
        if (strcmp(tuning->groups[i].name, name) == 0)
            return tuning->groups[i].settings;
    return NULL;
}

static struct algo_setting enabled_setting(const struct algo_output *output)
{
    return (struct algo_setting){output->group, "enabled", 1, 0, 1};
}

static float read_setting(const struct tuning *tuning, struct algo_setting setting)
{
    float value;

    if (!setting.group)
        return setting.fallback;
    value = (float)settings_number(find_group(tuning, setting.group), setting.group, "",
                                   setting.name, setting.fallback);
    if (value >= setting.min && value <= setting.max)
        return value;
    log_warning("%s %s is %g, not from %g to %g; using %g", setting.group, setting.name, value,
                setting.min, setting.max, setting.fallback);
    return setting.fallback;
}

static void read_all(struct tuning *tuning)
{
    const struct algorithm *algorithm = tuning->algorithm;

    for (size_t i = 0; i < algorithm->setting_count; i++)
        tuning->values[i] = read_setting(tuning, algorithm->settings[i]);
    tuning->disabled = 0;
    for (size_t i = 0; i < algorithm->output_count; i++) {
        const struct algo_output *output = &algorithm->outputs[i];

        if (read_setting(tuning, enabled_setting(output)) == 0)
            tuning->disabled |= ALGO_BIT(i);
        tuning->sample_rates_hz[i] = read_setting(
            tuning, (struct algo_setting){output->group, "sample_rate", 0, 0, MAX_SAMPLE_RATE_HZ});
    }
}

/* Only where the registry lacks or disagrees with one, so that most starts write nothing. */
static void store_defaults(const struct tuning *tuning)
{
    const struct algorithm *algorithm = tuning->algorithm;
    ShRegistryItem items[MAX_ITEMS];
    char values[MAX_ITEMS][32];
    size_t count = 0;

    for (size_t i = 0; i < algorithm->output_count + algorithm->setting_count; i++) {
        bool is_switch = i < algorithm->output_count;
        struct algo_setting setting = is_switch ? enabled_setting(&algorithm->outputs[i])
                                                : algorithm->settings[i - algorithm->output_count];
        const char *stored;

        if (!setting.group)
            continue;
        stored = settings_text(find_group(tuning, setting.group), setting.group, "", setting.name);
        snprintf(values[count], sizeof(values[count]), "%g", setting.fallback);
        if (stored && strtof(stored, NULL) == strtof(values[count], NULL))
            continue;
        sh_registry_item__init(&items[count]);
        items[count].group = (char *)setting.group;
        items[count].name = (char *)setting.name;
        items[count].type = is_switch ? "int" : "flt";
        items[count].value = values[count];
        count++;
    }
    if (count)
        settings_store(tuning->consumer, items, count, true);
}

static void group_changed(void *context)
{
    struct tuning *tuning = context;

    for (size_t i = 0; i < tuning->group_count; i++)
        if (!settings_are_loaded(tuning->groups[i].settings))
            return;
    if (!tuning->loaded)
        store_defaults(tuning);
    tuning->loaded = true;
    read_all(tuning);
    tuning->changed(tuning->context);
}

static void watch_group(struct tuning *tuning, const char *name)
{
    if (!name || find_group(tuning, name))
        return;
    tuning->groups[tuning->group_count].name = name;
    tuning->groups[tuning->group_count++].settings =
        settings_watch(tuning->consumer, name, group_changed, tuning);
}

struct tuning *tuning_new(struct consumer *consumer, const struct algorithm *algorithm,
                          void (*changed)(void *context), void *context)
{
    struct tuning *tuning = must_calloc(1, sizeof(*tuning));

    tuning->consumer = consumer;
    tuning->algorithm = algorithm;
    tuning->changed = changed;
    tuning->context = context;
    for (size_t i = 0; i < algorithm->output_count; i++)
        watch_group(tuning, algorithm->outputs[i].group);
    for (size_t i = 0; i < algorithm->setting_count; i++)
        watch_group(tuning, algorithm->settings[i].group);
    tuning->loaded = tuning->group_count == 0;
    read_all(tuning);
    return tuning;
}

void tuning_free(struct tuning *tuning)
{
    for (size_t i = 0; i < tuning->group_count; i++)
        settings_free(tuning->groups[i].settings);
    free(tuning);
}

bool tuning_is_loaded(const struct tuning *tuning)
{
    return tuning->loaded;
}

const float *tuning_values(const struct tuning *tuning)
{
    return tuning->values;
}

bool tuning_is_enabled(const struct tuning *tuning, unsigned output)
{
    return !(tuning->disabled & ALGO_BIT(output));
}

float tuning_sample_rate_hz(const struct tuning *tuning, unsigned output)
{
    return tuning->sample_rates_hz[output];
}
