#include "algo-svc/host/learned.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "services/runtime/correction.h"
#include "services/runtime/sensor.h"

#define FIRST_SPACING_NS NS_PER_S
#define LONGEST_SPACING_NS (600 * NS_PER_S)
/* A difference below the first is rounding; below the second, it is not worth a write. */
#define ROUNDING 1e-6F
#define NEGLIGIBLE 5e-5F

struct learned {
    struct consumer *consumer;
    char *board_group, *group;
    struct settings *settings; /* NULL without a group */
    void (*changed)(void *context, bool first_read);
    void *context;
    bool was_read;
    struct correction read;                  /* what the registry said last */
    struct algo_calibration newest, written; /* `written` is in the registry or on its way */
    struct loop_timer timer;
    int64_t written_ns, spacing_ns;
};

static bool numbers_differ(const float *a, const float *b, size_t count, float tolerance)
{
    for (size_t i = 0; i < count; i++)
        if (fabsf(a[i] - b[i]) > tolerance * fmaxf(fabsf(a[i]), 1))
            return true;
    return false;
}

static bool differ(const struct algo_calibration *a, const struct algo_calibration *b,
                   float tolerance)
{
    return numbers_differ(a->bias, b->bias, 3, tolerance) ||
           numbers_differ(a->matrix, b->matrix, 9, tolerance);
}

static void write_newest(void *context)
{
    static char *const names[] = {"x",   "y",   "z",   "0_0", "0_1", "0_2",
                                  "1_0", "1_1", "1_2", "2_0", "2_1", "2_2"};
    struct learned *learned = context;
    char groups[2][SENSOR_MAX_TEXT_BYTES + 32], values[ARRAY_SIZE(names)][64];
    ShRegistryItem items[ARRAY_SIZE(names)];

    loop_timer_cancel(&learned->timer);
    snprintf(groups[0], sizeof(groups[0]), "%s.dyn_cal.bias", learned->group);
    snprintf(groups[1], sizeof(groups[1]), "%s.dyn_cal.corr_mat", learned->group);
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        snprintf(values[i], sizeof(values[i]), "%.7f",
                 i < 3 ? learned->newest.bias[i] : learned->newest.matrix[i - 3]);
        sh_registry_item__init(&items[i]);
        items[i].group = groups[i >= 3];
        items[i].name = names[i];
        items[i].type = "flt";
        items[i].value = values[i];
    }
    settings_store(learned->consumer, items, ARRAY_SIZE(items), false);
    learned->written = learned->newest;
    learned->written_ns = clock_now_ns();
    learned->spacing_ns = MIN(2 * learned->spacing_ns, LONGEST_SPACING_NS);
}

void learned_set(struct learned *learned, const struct algo_calibration *calibration)
{
    float sum = 0;

    for (int i = 0; i < 9; i++)
        sum += calibration->matrix[i] + calibration->bias[i % 3];
    if (!isfinite(sum))
        return;
    learned->newest = *calibration;
    if (!learned->was_read || loop_timer_is_armed(&learned->timer) ||
        !differ(calibration, &learned->written, NEGLIGIBLE))
        return;
    if (clock_now_ns() - learned->written_ns > 2 * LONGEST_SPACING_NS)
        learned->spacing_ns = FIRST_SPACING_NS;
    loop_timer_at(&learned->timer, learned->written_ns + learned->spacing_ns);
}

void learned_forget(struct learned *learned)
{
    learned->newest = ALGO_NO_CALIBRATION;
    loop_timer_cancel(&learned->timer);
    if (learned->settings &&
        (!learned->was_read || differ(&learned->newest, &learned->written, ROUNDING)))
        write_newest(learned);
    learned->spacing_ns = FIRST_SPACING_NS;
}

const struct algo_calibration *learned_get(const struct learned *learned)
{
    return differ(&learned->newest, &ALGO_NO_CALIBRATION, ROUNDING) ? &learned->newest : NULL;
}

static struct algo_calibration learned_part(const struct correction *correction)
{
    struct algo_calibration part;

    memcpy(part.bias, correction->learned_bias, sizeof(part.bias));
    memcpy(part.matrix, correction->learned_matrix, sizeof(part.matrix));
    return part;
}

static bool factory_parts_differ(const struct correction *a, const struct correction *b)
{
    return numbers_differ(a->mounting, b->mounting, 9, 0) ||
           numbers_differ(a->scale, b->scale, 3, 0) || numbers_differ(a->bias, b->bias, 3, 0) ||
           numbers_differ(a->matrix, b->matrix, 9, 0);
}

static void registry_changed(void *context)
{
    struct learned *learned = context;
    struct correction before = learned->read;
    struct algo_calibration stored, stored_before = learned_part(&before);
    bool first_read = !learned->was_read;

    correction_init(&learned->read, NULL);
    correction_load(&learned->read, learned->settings, learned->board_group, learned->group);
    stored = learned_part(&learned->read);
    learned->was_read = true;
    if (differ(&stored, &stored_before, 0) && differ(&stored, &learned->written, ROUNDING)) {
        loop_timer_cancel(&learned->timer);
        learned->newest = learned->written = stored;
        learned->spacing_ns = FIRST_SPACING_NS;
        learned->changed(learned->context, first_read);
    } else if (first_read) {
        learned_set(learned, &learned->newest);
    } else if (factory_parts_differ(&before, &learned->read)) {
        /* It was learned from samples that are now corrected otherwise. */
        learned_forget(learned);
        learned->changed(learned->context, false);
    }
}

struct learned *learned_new(struct consumer *consumer, const ShSensorInfo *sensor,
                            void (*changed)(void *context, bool first_read), void *context)
{
    struct learned *learned = must_calloc(1, sizeof(*learned));

    learned->consumer = consumer;
    learned->group = must_strdup(sensor->settings_group);
    learned->board_group = must_strdup(*sensor->board_group ? sensor->board_group : learned->group);
    learned->changed = changed;
    learned->context = context;
    learned->newest = learned->written = ALGO_NO_CALIBRATION;
    learned->spacing_ns = FIRST_SPACING_NS;
    correction_init(&learned->read, NULL);
    loop_timer_init(&learned->timer, consumer_loop(consumer), write_newest, learned);
    if (*learned->group)
        learned->settings =
            settings_watch(consumer, learned->board_group, registry_changed, learned);
    return learned;
}

void learned_free(struct learned *learned)
{
    if (!learned)
        return;
    if (loop_timer_is_armed(&learned->timer))
        write_newest(learned);
    settings_free(learned->settings);
    free(learned->group);
    free(learned->board_group);
    free(learned);
}
