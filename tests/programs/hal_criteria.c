// links: dl
/* The pass criteria of Android's CTS, VTS and CDD, on simulated chips at rest. */
#include "tests/programs/hal_loader.h"

#define TRIES 25 /* a limit on time must be met once, since the machine may be busy */

static double mean_of(size_t from, size_t to, size_t axis, double *deviation)
{
    double sum = 0, squares = 0, count = (double)(to - from);

    for (size_t i = from; i < to; i++) {
        sum += events[i].data[axis];
        squares += (double)events[i].data[axis] * events[i].data[axis];
    }
    *deviation = sqrt(fmax(squares / count - sum * sum / count / count, 0));
    return sum / count;
}

static void chips_at_rest_are_steady_and_on_time(void **state)
{
    static const struct {
        int type;
        double least_top_hz, norm, norm_tolerance, most_noise;
    } limits[] = {
        {TYPE(ACCELEROMETER), 200, 9.80665, 1, 0.05},
        {TYPE(GYROSCOPE), 200, 0, 0.1, INFINITY},
        {TYPE(MAGNETIC_FIELD), 50, 0, INFINITY, 1.5},
        {TYPE(PRESSURE), 5, 0, INFINITY, INFINITY},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
        const struct sensor_t *sensor = start(find(limits[i].type, false), 0, 0);
        size_t count = MAX(1000000 / (size_t)sensor->minDelay, 20);
        double deviation;

        assert_true(1e6 / sensor->minDelay >= limits[i].least_top_hz);
        read_samples(sensor, 0, count);
        for (size_t k = 0; k < count; k++)
            assert_near(hypotf(hypotf(events[k].data[0], events[k].data[1]), events[k].data[2]),
                        limits[i].norm, limits[i].norm_tolerance);
        for (size_t axis = 0; axis < 3; axis++) {
            mean_of(0, count, axis, &deviation);
            assert_near(deviation, 0, limits[i].most_noise);
        }
        stop(sensor);
    }
}

static bool has_pace(size_t count, double period_ns)
{
    for (size_t i = 1; i < count; i++)
        if (fabs(interval_ns(i) / period_ns - 1) > 0.02)
            return false;
    return fabs((double)(events[count - 1].timestamp - events[0].timestamp) / (count - 1) /
                    period_ns -
                1) < 0.01;
}

/* In tries, since a starved simulator overflows its chip's FIFO as real hardware would. */
static void chips_keep_each_rate(void **state)
{
    const struct sensor_t *accel = find(TYPE(ACCELEROMETER), false);
    const int64_t periods_ns[] = {accel->minDelay * NS_PER_US, 5 * NS_PER_MS, 20 * NS_PER_MS};

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(periods_ns); i++) {
        int try = 0;

        flush_and_read(start(accel, periods_ns[i], 0), 0);
        do
            read_samples(accel, 0, 50);
        while (!has_pace(50, (double)periods_ns[i]) && ++try < TRIES);
        check_pace(0, 50, (double)periods_ns[i]);
    }
}

static void chips_start_stream_and_flush_promptly(void **state)
{
    const struct sensor_t *accel = find(TYPE(ACCELEROMETER), false);
    int64_t first_ns = INT64_MAX, latency_ns = INT64_MAX, flush_ns = INT64_MAX, began_ns;
    bool is_prompt = false;

    (void)state;
    for (int try = 0; try < TRIES && !is_prompt; try++) {
        began_ns = clock_now_ns();
        read_samples(start(accel, 20 * NS_PER_MS, 0), 0, 1);
        first_ns = MIN(first_ns, clock_now_ns() - began_ns);
        read_samples(accel, 1, 5);
        latency_ns = MIN(latency_ns, clock_now_ns() - events[4].timestamp);
        start(accel, 20 * NS_PER_MS, 60 * NS_PER_S);
        poll(NULL, 0, 100);
        began_ns = clock_now_ns();
        flush_and_read(accel, 5);
        flush_ns = MIN(flush_ns, clock_now_ns() - began_ns);
        stop(accel);
        is_prompt = first_ns <= 440 * NS_PER_MS && latency_ns <= 100 * NS_PER_MS &&
                    flush_ns <= 50 * NS_PER_MS;
    }
    printf("first sample %.1f ms, latency %.1f ms, flush %.1f ms\n", first_ns / 1e6,
           latency_ns / 1e6, flush_ns / 1e6);
    assert_true(is_prompt);
}

static void chips_hold_a_batch_and_the_reserved_count(void **state)
{
    const struct sensor_t *accel = start(find(TYPE(ACCELEROMETER), false), 0, NS_PER_S);
    int64_t fill_ns = accel->fifoReservedEventCount * NS_PER_US * accel->minDelay;

    (void)state;
    read_samples(accel, 0, 1);
    assert_true(clock_now_ns() - events[0].timestamp > NS_PER_S / 2);
    stop(accel);

    assert_true(accel->fifoReservedEventCount >= 3000);
    assert_true(find(TYPE(MAGNETIC_FIELD_UNCALIBRATED), false)->fifoReservedEventCount >= 600);
    assert_true(find(TYPE(PRESSURE), false)->fifoReservedEventCount >= 300);
    start(accel, 0, INT64_MAX);
    poll(NULL, 0, (int)(fill_ns * 3 / 2 / NS_PER_MS)); /* with room for a starved simulator */
    /* It comes first only if no accelerometer event has been let out early. */
    read_samples(start(find(TYPE(STEP_COUNTER), false), 0, 0), 0, 1);
    assert_true(flush_and_read(accel, 0) > accel->fifoReservedEventCount * 9 / 10);
}

static double resting_gyro_error(const struct sensor_t *gyro)
{
    double deviation, error = 0;

    read_samples(gyro, 0, 25);
    for (size_t axis = 0; axis < 3; axis++)
        error = hypot(error, mean_of(0, 25, axis, &deviation));
    return error;
}

static void biased_gyro_is_corrected_in_use(void **state)
{
    const struct sensor_t *gyro = start(find(TYPE(GYROSCOPE), false), 20 * NS_PER_MS, 0);

    (void)state;
    WAIT_UNTIL(resting_gyro_error(gyro) < 0.003);
    stop(gyro);
    read_samples(start(find(TYPE(GYROSCOPE_UNCALIBRATED), false), 20 * NS_PER_MS, 0), 0, 1);
    assert_near(events[0].data[0], 0.02, 0.01);
    assert_near(events[0].data[3], 0.02, 0.003);
}

CASES_MAIN(HAL_CASE(chips_at_rest_are_steady_and_on_time), HAL_CASE(chips_keep_each_rate),
           HAL_CASE(chips_start_stream_and_flush_promptly),
           HAL_CASE(chips_hold_a_batch_and_the_reserved_count),
           HAL_CASE(biased_gyro_is_corrected_in_use))
