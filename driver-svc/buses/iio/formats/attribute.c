#include "driver-svc/buses/iio/formats/attribute.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/util.h"

#define SPACE " \t\n"
#define LOWEST_RATE_HZ 1e-3
#define HIGHEST_RATE_HZ 1e6
#define LARGEST_NUMBER 1e18

/* strtod() reads a point: this program never leaves the C locale. */
static bool take_number(const char **text, double *value)
{
    char *end;

    *value = strtod(*text, &end);
    if (end == *text || !(fabs(*value) <= LARGEST_NUMBER))
        return false;
    *text = end + strspn(end, SPACE);
    return true;
}

bool attribute_number(const char *text, double *value)
{
    return take_number(&text, value) && !*text;
}

bool attribute_mount_matrix(const char *text, float matrix[9])
{
    static const char separators[9] = ",,;,,;,,";
    double m[9];

    for (size_t i = 0; i < 9; i++)
        if (!take_number(&text, &m[i]) || *text++ != separators[i])
            return false;
    if (fabs(m[0] * (m[4] * m[8] - m[5] * m[7]) - m[1] * (m[3] * m[8] - m[5] * m[6]) +
             m[2] * (m[3] * m[7] - m[4] * m[6])) < 1e-6)
        return false;
    for (size_t i = 0; i < 9; i++)
        matrix[i] = (float)m[i];
    return true;
}

static void add_rate(struct rates *rates, double rate_hz)
{
    size_t place = 0;

    if (rate_hz < LOWEST_RATE_HZ || rate_hz > HIGHEST_RATE_HZ)
        return;
    while (place < rates->count && rates->hz[place] < (float)rate_hz)
        place++;
    if (place < rates->count && rates->hz[place] == (float)rate_hz)
        return;
    if (rates->count < MAX_RATES) {
        memmove(&rates->hz[place + 1], &rates->hz[place], (rates->count++ - place) * sizeof(float));
        rates->hz[place] = (float)rate_hz;
    } else if (place > 0) {
        memmove(rates->hz, &rates->hz[1], (place - 1) * sizeof(float));
        rates->hz[place - 1] = (float)rate_hz;
    }
}

static bool add_range(struct rates *rates, const char *text)
{
    static const double usual_hz[] = {1, 2, 5, 10, 25, 50, 100, 200, 400, 800, 1600, 3200};
    double low, step, high;

    if (!take_number(&text, &low) || !take_number(&text, &step) || !take_number(&text, &high) ||
        *text != ']' || step < 0 || low > high)
        return false;
    add_rate(rates, low);
    add_rate(rates, high);
    for (size_t i = 0; i < ARRAY_SIZE(usual_hz); i++) {
        double on_grid =
            step > 0 ? low + step * ceil((usual_hz[i] - low) / step - 1e-6) : usual_hz[i];

        if (on_grid > low && on_grid < high)
            add_rate(rates, on_grid);
    }
    return true;
}

bool attribute_rates(const char *text, struct rates *rates)
{
    struct rates found = {0};
    double rate_hz;

    text += strspn(text, SPACE);
    if (*text == '[') {
        if (!add_range(&found, text + 1))
            return false;
    } else {
        while (take_number(&text, &rate_hz))
            add_rate(&found, rate_hz);
        if (*text)
            return false;
    }
    if (found.count)
        *rates = found;
    return found.count > 0;
}

float rates_choose(const struct rates *rates, float wanted_hz)
{
    size_t i = 0;

    while (i + 1 < rates->count && rates->hz[i] < wanted_hz * 0.9999F)
        i++;
    return rates->hz[i];
}
