// links: hub_runtime
#include "tests/unit/unit.h"

#include <math.h>

#include "bus/base/clock.h"
#include "services/runtime/cursor.h"

#define START_NS (1000 * NS_PER_S)

static void open_history(struct history *history, double rate_hz, size_t capacity)
{
    history_init(history, 1);
    history_restart(history, START_NS - NS_PER_MS);
    history_reserve(history, capacity);
    history_declare_rate(history, rate_hz);
}

static void open_cursor(struct cursor *cursor, const struct history *history, int64_t period_ns)
{
    cursor_init(cursor, period_ns, INTERPOLATE_FILTER, 1);
    cursor_start(cursor, history, false);
}

static float tone_at(double tone_hz, int64_t t_ns)
{
    return (float)sin(2 * M_PI * tone_hz * (double)(t_ns - START_NS) / 1e9);
}

/* The largest output, and its largest distance from the tone, at 20 Hz from 416 Hz. */
static void measure_response(double tone_hz, double jitter_periods, double *peak, double *error)
{
    struct cursor_sample sample;
    struct history history;
    struct cursor cursor;
    uint64_t seed = 3;

    open_history(&history, 416, 4096);
    open_cursor(&cursor, &history, 50 * NS_PER_MS);
    for (int i = 0; i < 2000; i++) {
        int64_t t_ns = START_NS + llround((i + jitter_periods * unit_uniform(&seed)) * 1e9 / 416);

        history_append(&history, t_ns, (float[]){tone_at(tone_hz, t_ns)}, 3, 0);
    }
    for (*peak = *error = 0; cursor_next(&cursor, &history, false, &sample);) {
        *peak = fmax(*peak, fabsf(sample.values[0]));
        *error = fmax(*error, fabsf(sample.values[0] - tone_at(tone_hz, sample.t_ns)));
    }
    assert_true(cursor.position_ns > START_NS + 4 * NS_PER_S);
    history_release(&history);
}

static void passes_a_fifth_of_the_rate_and_stops_from_three_quarters(void **state)
{
    double peak, error;

    (void)state;
    for (int tone_hz = 1; tone_hz <= 4; tone_hz++) {
        measure_response(tone_hz, 0.3, &peak, &error);
        assert_true(error < 0.02);
    }
    for (int tone_hz = 15; tone_hz < 100; tone_hz += 2) {
        measure_response(tone_hz, 0, &peak, &error);
        assert_true(peak < 0.003);
        /* Uneven sampling itself spreads a little of a tone over all frequencies. */
        measure_response(tone_hz, 0.3, &peak, &error);
        assert_true(peak < 0.03);
    }
}

/* Random bursts, reported losses, overruns of the history and resumes by a new cursor. */
static void check_accounting(int64_t period_ns, uint64_t seed)
{
    int64_t step_ns = period_ns ? period_ns : NS_PER_MS, expected_ns = 0, t_ns = START_NS;
    uint64_t given = 0, lost = 0;
    struct cursor_sample sample;
    struct history history;
    struct cursor cursor;

    open_history(&history, 1000, 512);
    open_cursor(&cursor, &history, period_ns);
    for (int round = 0; round < 200; round++) {
        uint32_t burst = round == 0 ? 300 : unit_random(&seed) % (round % 10 ? 40 : 1500);
        uint32_t dropped = round && unit_random(&seed) % 8 == 0 ? unit_random(&seed) % 100 : 0;

        for (; burst; burst--, dropped = 0) {
            t_ns += (1 + dropped) * NS_PER_MS;
            history_append(&history, t_ns, (float[]){7}, 3, dropped);
        }
        if (round && !cursor.lost_count && unit_random(&seed) % 4 == 0) {
            int64_t position_ns = cursor.position_ns;

            cursor_init(&cursor, period_ns, INTERPOLATE_FILTER, 1);
            cursor_resume(&cursor, position_ns);
        }
        for (; cursor_next(&cursor, &history, false, &sample); given++) {
            if (given)
                assert_int_equal(sample.t_ns, expected_ns + (int64_t)cursor.lost_count * step_ns);
            assert_float_equal(sample.values[0], 7, 1e-4);
            expected_ns = sample.t_ns + step_ns;
            lost += cursor.lost_count;
            cursor.lost_count = 0;
        }
    }
    assert_true(given > 100 && lost > 10);
    history_release(&history);
}

static void given_plus_lost_is_produced(void **state)
{
    static const int64_t periods_ns[] = {0, NS_PER_MS, 2500000, 7 * NS_PER_MS, 20 * NS_PER_MS};

    (void)state;
    for (uint64_t seed = 1; seed <= 10; seed++)
        for (size_t i = 0; i < sizeof(periods_ns) / sizeof(periods_ns[0]); i++)
            check_accounting(periods_ns[i], seed);
}

static void keeps_its_rate_while_the_sensor_changes_its_own(void **state)
{
    static const double sensor_rates_hz[] = {100, 833, 100.2, 104, 98, 416};
    int64_t t_ns = START_NS, first_ns = 0, last_ns = 0;
    struct cursor_sample sample;
    struct history history;
    struct cursor cursor;
    int count = 0;

    (void)state;
    open_history(&history, 100, 4096);
    open_cursor(&cursor, &history, 10 * NS_PER_MS);
    for (size_t i = 0; i < sizeof(sensor_rates_hz) / sizeof(sensor_rates_hz[0]); i++) {
        history_declare_rate(&history, sensor_rates_hz[i]);
        for (int k = 0; k < 2 * sensor_rates_hz[i]; k++) {
            t_ns += llround(1e9 / sensor_rates_hz[i]);
            history_append(&history, t_ns, (float[]){tone_at(2, t_ns)}, 3, 0);
            for (; cursor_next(&cursor, &history, false, &sample); last_ns = sample.t_ns) {
                if (count++)
                    assert_in_range(sample.t_ns - last_ns, 5 * NS_PER_MS, 15 * NS_PER_MS);
                else
                    first_ns = sample.t_ns;
                assert_float_equal(sample.values[0], tone_at(2, sample.t_ns), 0.02);
            }
        }
    }
    assert_int_equal(cursor.lost_count, 0);
    assert_float_equal((count - 1) * 1e9 / (double)(last_ns - first_ns), 100, 0.2);
    history_release(&history);
}

static void a_quaternion_that_flips_its_sign_is_followed_along_the_short_arc(void **state)
{
    struct cursor_sample sample;
    struct history history;
    struct cursor cursor;
    int count = 0;

    (void)state;
    history_init(&history, 4);
    history_restart(&history, START_NS - 1);
    history_reserve(&history, 64);
    history_declare_rate(&history, 100);
    cursor_init(&cursor, 13 * NS_PER_MS, INTERPOLATE_QUATERNION, 4);
    cursor_start(&cursor, &history, false);
    for (int i = 0; i < 50; i++) {
        float sign = i % 2 ? -1 : 1, half_angle = 0.01F * (float)i;

        history_append(&history, START_NS + i * (10 * NS_PER_MS),
                       (float[]){0, 0, sign * sinf(half_angle), sign * cosf(half_angle)}, 3, 0);
    }
    for (; cursor_next(&cursor, &history, false, &sample); count++) {
        assert_float_equal(atanf(sample.values[2] / sample.values[3]),
                           (double)(sample.t_ns - START_NS) / 1e9, 1e-5);
        assert_float_equal(hypotf(sample.values[2], sample.values[3]), 1, 1e-6);
    }
    assert_in_range(count, 37, 38);
    history_release(&history);
}

static void a_passed_through_stream_resumes_before_a_sample_that_came_early(void **state)
{
    struct cursor_sample sample;
    struct history history;
    struct cursor cursor;

    (void)state;
    open_history(&history, 100, 64);
    history_append(&history, START_NS, (float[]){1}, 3, 0);
    history_append(&history, START_NS + NS_PER_MS, (float[]){2}, 3, 0);
    history_append(&history, START_NS + 20 * NS_PER_MS, (float[]){3}, 3, 0);
    cursor_init(&cursor, 10 * NS_PER_MS, INTERPOLATE_FILTER, 1);
    cursor_resume(&cursor, START_NS);
    assert_true(cursor_next(&cursor, &history, false, &sample));
    assert_float_equal(sample.values[0], 2, 0);
    history_release(&history);
}

UNIT_MAIN(cmocka_unit_test(a_passed_through_stream_resumes_before_a_sample_that_came_early),
          cmocka_unit_test(passes_a_fifth_of_the_rate_and_stops_from_three_quarters),
          cmocka_unit_test(given_plus_lost_is_produced),
          cmocka_unit_test(keeps_its_rate_while_the_sensor_changes_its_own),
          cmocka_unit_test(a_quaternion_that_flips_its_sign_is_followed_along_the_short_arc))
