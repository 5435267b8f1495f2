// links: hub_rig
/* Each driver against the traps of its own chip. What all chips share is in test_chips.c. */
#include "tests/unit/unit.h"

#include <math.h>
#include <string.h>

#include "tests/rig/rig.h"

static const float *last_values(const struct rig_stream *stream)
{
    assert_true(stream->count > 0);
    return stream->samples[stream->count - 1].values;
}

static void finish(struct rig *rig)
{
    assert_string_equal(rig->model->violation, "");
    assert_string_equal(rig->fault.cause, "");
    rig_free(rig);
}

/* Acceleration along x rises by 1 m/s^2 in 10 ms and starts again each second: it tells the time.
 */
static void sense_time(void *context, int64_t t_ns, struct physical *physical)
{
    (void)context;
    physical->accel[0] = (double)(t_ns % NS_PER_S) / 1e7 - 50;
}

static void assert_on_time(const struct rig_stream *accel, size_t first, double within_ms)
{
    assert_true(accel->count > first);
    for (size_t i = first; i < accel->count; i++) {
        double true_ms = (accel->samples[i].values[0] + 50) * 10;

        assert_float_equal(remainder((double)accel->samples[i].t_ns / 1e6 - true_ms, 1000), 0,
                           within_ms);
    }
}

static void bmi160_dates_mixed_frames_through_any_burst_size(void **state)
{
    (void)state;
    for (size_t burst_bytes = 13; burst_bytes <= 40; burst_bytes += 3) {
        struct rig *rig = rig_new(&(struct rig_options){"bmi160", .clock_error = 0.02});
        struct rig_stream *accel = rig_want(rig, "accel", 100, 200 * NS_PER_MS);
        struct rig_stream *gyro = rig_want(rig, "gyro", 400, 200 * NS_PER_MS);

        rig->bus.regs.max_burst_bytes = burst_bytes;
        rig->model->sense = sense_time;
        rig->model->physical.gyro[2] = -1.5;
        rig_run(rig, 2 * NS_PER_S);
        assert_on_time(accel, 0, 1);
        assert_in_range(gyro->count, 700, 816);
        assert_int_equal(accel->lost_count + gyro->lost_count, 0);
        assert_float_equal(last_values(gyro)[2], -1.5, 0.001);
        finish(rig);
    }
}

static void bmi160_serves_its_accelerometer_while_the_gyroscope_starts(void **state)
{
    struct rig *rig = rig_new(&(struct rig_options){"bmi160", .interrupt = true});
    struct rig_stream *accel = rig_want(rig, "accel", 100, 0);

    (void)state;
    rig_run(rig, 500 * NS_PER_MS);
    rig_clear(rig);
    rig_want(rig, "gyro", 100, 0);
    rig_run(rig, 500 * NS_PER_MS);
    assert_in_range(accel->count, 49, 51);
    for (size_t i = 0; i < accel->count; i++)
        assert_true(accel->samples[i].delivered_ns - accel->samples[i].t_ns < 15 * NS_PER_MS);
    finish(rig);
}

static void bmi160_is_reset_even_while_it_drops_commands(void **state)
{
    struct rig *rig = rig_new(&(struct rig_options){"bmi160", .spi = true});

    (void)state;
    rig_want(rig, "gyro", 100, 0);
    while (!(rig->model->transfer_count && rig->wake_ns - rig->now_ns > 60 * NS_PER_MS))
        rig_run(rig, NS_PER_MS);
    rig_restart_driver(rig);
    assert_true(model_is_asleep(rig->model));
    finish(rig);
}

static void mpu6050_never_reads_across_an_overflow(void **state)
{
    (void)state;
    /* The stalls step through the moment at which the FIFO overflows during its own read. */
    for (int64_t stall_ms = 60; stall_ms < 80; stall_ms++) {
        struct rig *rig = rig_new(&(struct rig_options){.chip = "mpu6050"});
        struct rig_stream *accel = rig_want(rig, "accel", 1000, 0);

        rig->bus.regs.max_burst_bytes = 12;
        rig_run(rig, 400 * NS_PER_MS);
        rig_stall(rig, stall_ms * NS_PER_MS);
        rig_run(rig, 200 * NS_PER_MS);
        for (size_t i = 0; i < accel->count; i++)
            assert_float_equal(accel->samples[i].values[2], 9.80665, 0.01);
        assert_in_range(
            accel->count + accel->lost_count,
            (accel->samples[accel->count - 1].t_ns - accel->samples[0].t_ns) / 1000000 - 2,
            (accel->samples[accel->count - 1].t_ns - accel->samples[0].t_ns) / 1000000 + 3);
        assert_true(stall_ms < 74 || accel->lost_count >= 73);
        finish(rig);
    }
}

static void a_relabelled_mpu_is_driven_by_its_identity(void **state)
{
    struct rig *rig = rig_new(&(struct rig_options){.chip = "mpu6050", .model = "icm20689"});
    struct rig_stream *temperature = rig_want(rig, "sensor_temperature", 5, 0);

    (void)state;
    rig_run(rig, NS_PER_S);
    assert_string_equal(rig->part->name, "ICM20689");
    assert_float_equal(last_values(temperature)[0], 25, 0.01);
    finish(rig);
}

static void ak0991x_turns_an_overflow_into_a_gap(void **state)
{
    struct rig *rig = rig_new(&(struct rig_options){.chip = "ak09911"});
    struct rig_stream *mag = rig_want(rig, "mag", 50, 0);

    (void)state;
    rig_run(rig, NS_PER_S);
    rig->model->physical.mag[0] = 4900;
    rig_run(rig, NS_PER_S);
    rig->model->physical.mag[0] = 0;
    rig_run(rig, 100 * NS_PER_MS);
    for (size_t i = 0; i < mag->count; i++)
        assert_float_equal(mag->samples[i].values[0], 0, 1);
    assert_in_range(mag->lost_count, 49, 51);
    finish(rig);
}

static void bme280_gives_the_worked_example(void **state)
{
    struct rig *rig = rig_new(&(struct rig_options){"bmp280", "bme280", .spi = true});
    struct rig_stream *pressure = rig_want(rig, "pressure", 25, 0);
    struct rig_stream *temperature = rig_want(rig, "ambient_temperature", 0, 0);
    struct rig_stream *humidity = rig_want(rig, "humidity", 0, 0);

    (void)state;
    rig->model->physical.temperature_c = 25.0825;
    rig->model->physical.pressure_hpa = 1006.5327;
    rig->model->physical.humidity_percent = 55.001;
    rig_run(rig, 2 * NS_PER_S);
    assert_float_equal(last_values(pressure)[1], 415148, 0.1);
    assert_float_equal(last_values(pressure)[0], 1006.5327, 0.0002);
    assert_float_equal(last_values(temperature)[1], 519888, 0.1);
    assert_float_equal(last_values(temperature)[0], 25.08, 0.005);
    assert_float_equal(last_values(humidity)[1], 30000, 0.1);
    assert_float_equal(last_values(humidity)[0], 55, 0.005);
    assert_int_equal(pressure->lost_count, 0);
    finish(rig);
}

static void bmp280_with_blank_trim_is_refused(void **state)
{
    struct rig *rig = rig_new(&(struct rig_options){.chip = "bmp280"});
    struct rig_stream *pressure = rig_want(rig, "pressure", 10, 0);

    (void)state;
    model_power_cycle(rig->model, rig->now_ns);
    for (int ms = 0; ms < 500; ms++) {
        memset(&rig->model->regs[0x88], 0, 24);
        rig_run(rig, NS_PER_MS);
    }
    assert_int_equal(pressure->count, 0);
    assert_non_null(strstr(rig->fault.cause, "trim values are blank"));
    rig_free(rig);
}

static void stk3311_follows_its_thresholds(void **state)
{
    (void)state;
    for (int wired = 0; wired < 2; wired++) {
        struct rig *rig = rig_new(&(struct rig_options){"stk3311", .interrupt = wired});
        struct rig_stream *proximity = rig_want(rig, "proximity", 0, 0);

        rig->model->noise = 1;
        rig_run(rig, 1500 * NS_PER_MS);
        assert_float_equal(last_values(proximity)[0], 5, 0);
        assert_memory_equal(last_values(proximity), proximity->samples[0].values,
                            2 * sizeof(float));
        rig->model->physical.distance_cm = 4;
        rig_run(rig, (wired ? 55 : 180) * NS_PER_MS);
        assert_float_equal(last_values(proximity)[0], 0, 0);
        rig_set_option(rig, ".ps.fac_cal", "near_threshold", 12000);
        rig_set_option(rig, ".ps.fac_cal", "far_threshold", 11000);
        rig_run(rig, 200 * NS_PER_MS);
        assert_float_equal(last_values(proximity)[0], 5, 0);
        rig_set_option(rig, ".ps.fac_cal", "far_threshold", 13000);
        rig_run(rig, 10 * NS_PER_MS);
        assert_non_null(strstr(rig->fault.cause, "far_threshold (13000)"));
        rig_free(rig);
    }
}

static void assert_true_to_life(const struct rig *rig, size_t channel)
{
    const struct chip_channel *its = &rig->part->channels[channel];
    const struct physical *truth = &rig->model->physical;
    const struct {
        const char *type;
        double value, within;
    } expected[] = {
        {"accel", truth->accel[0], 0.03},
        {"gyro", truth->gyro[0], 0.002},
        {"mag", truth->mag[0], 0.5},
        {"pressure", truth->pressure_hpa, 0.02},
        {"humidity", truth->humidity_percent, 0.02},
        {"ambient_light", truth->light_lux, 0.4},
        {"proximity", 5, 0},
        {"sensor_temperature", truth->temperature_c, 0.3},
        {"ambient_temperature", truth->temperature_c, 0.01},
    };

    for (size_t k = 0; k < ARRAY_SIZE(expected); k++)
        for (size_t i = 0; i < rig->streams[channel].count && !strcmp(its->type, expected[k].type);
             i++)
            if (fabs(rig->streams[channel].samples[i].values[0] - expected[k].value) >
                expected[k].within)
                fail_msg("%s %s read %g", rig->part->name, its->type,
                         rig->streams[channel].samples[i].values[0]);
    assert_int_equal(its->timing == CHIP_EVENT, rig->streams[channel].count == 0);
}

/* Changes that come in the middle of a start-up, a measurement or another change. */
static void hasty_clients_get_no_wrong_sample(void **state)
{
    static const char *const chips[] = {"bmi160",  "mpu6050", "mpu9250", "icm20602", "ak09912",
                                        "mmc5603", "mxc4005", "stk3310", "bme280"};
    uint64_t seed = 1;

    (void)state;
    for (size_t round = 0; round < 2 * ARRAY_SIZE(chips); round++) {
        struct rig *rig = rig_new(&(struct rig_options){chips[round / 2], .interrupt = round % 2,
                                                        .jitter_ns = NS_PER_MS});
        const struct chip_part *part = rig->part;

        rig->model->physical.accel[0] = -3;
        rig->model->physical.gyro[0] = 0.7;
        rig->model->physical.mag[0] = -33;
        for (int change = 0; change < 150; change++) {
            rig_want(rig, part->channels[unit_random(&seed) % part->channel_count].type,
                     unit_random(&seed) % 5 < 2 ? -1 : (float)pow(500, unit_uniform(&seed)),
                     unit_random(&seed) % 2 * NS_PER_S);
            rig_run(rig, (int64_t)(pow(500, unit_uniform(&seed)) * 1e6));
        }
        for (size_t i = 0; i < part->channel_count; i++)
            rig_want(rig, part->channels[i].type, 1, 0);
        rig_run(rig, 3 * NS_PER_S);
        for (size_t i = 0; i < part->channel_count; i++) {
            assert_true_to_life(rig, i);
            rig_want(rig, part->channels[i].type, -1, 0);
        }
        rig_run(rig, 200 * NS_PER_MS);
        assert_true(model_is_asleep(rig->model));
        assert_int_equal(rig->fault_count, 0);
        finish(rig);
    }
}

UNIT_MAIN(cmocka_unit_test(bmi160_dates_mixed_frames_through_any_burst_size),
          cmocka_unit_test(bmi160_serves_its_accelerometer_while_the_gyroscope_starts),
          cmocka_unit_test(bmi160_is_reset_even_while_it_drops_commands),
          cmocka_unit_test(mpu6050_never_reads_across_an_overflow),
          cmocka_unit_test(a_relabelled_mpu_is_driven_by_its_identity),
          cmocka_unit_test(ak0991x_turns_an_overflow_into_a_gap),
          cmocka_unit_test(bme280_gives_the_worked_example),
          cmocka_unit_test(bmp280_with_blank_trim_is_refused),
          cmocka_unit_test(stk3311_follows_its_thresholds),
          cmocka_unit_test(hasty_clients_get_no_wrong_sample))
