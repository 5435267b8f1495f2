// links: hub_models
/* The models against their sheets, byte by byte and with no driver. */
#include "tests/unit/unit.h"

#include <errno.h>
#include <stdlib.h>

#include "bus/base/clock.h"
#include "driver-svc/sim/model.h"

static struct model *model;
static int64_t now_ns;

static void use(const char *part)
{
    model_free(model);
    model = model_new(part, now_ns = NS_PER_S);
}

static void wait_us(int64_t us)
{
    model_advance(model, now_ns += us * NS_PER_US);
}

static void put(uint8_t reg, uint8_t value, int64_t then_wait_us)
{
    assert_int_equal(model_i2c_write(model, now_ns, (uint8_t[]){reg, value}, 2), 0);
    wait_us(then_wait_us);
}

static const uint8_t *burst(uint8_t reg, size_t size)
{
    static uint8_t bytes[2048];

    assert_int_equal(model_i2c_write(model, now_ns, &reg, 1), 0);
    assert_int_equal(model_i2c_read(model, now_ns, bytes, size), 0);
    return bytes;
}

static uint8_t get(uint8_t reg)
{
    return *burst(reg, 1);
}

static uint8_t get_by_spi(uint8_t reg)
{
    uint8_t bytes[] = {reg | 0x80, 0};

    model_spi_transfer(model, now_ns, bytes, sizeof(bytes), true);
    model_spi_end(model);
    return bytes[1];
}

#define assert_bytes(reg, ...)                                                                     \
    assert_memory_equal(burst(reg, sizeof((uint8_t[]){__VA_ARGS__})), ((uint8_t[]){__VA_ARGS__}),  \
                        sizeof((uint8_t[]){__VA_ARGS__}))

static void every_chip_is_deaf_during_its_reset(void **state)
{
    static const struct {
        const char *part;
        uint8_t reg, value;
        int wait_us;
    } resets[] = {{"bmi160", 0x7E, 0xB6, 1000},  {"mpu6500", 0x6B, 0x80, 100000},
                  {"ak09918", 0x32, 0x01, 100},  {"mmc5603", 0x1C, 0x80, 20000},
                  {"mxc4005", 0x01, 0x10, 2000}, {"stk3310", 0x80, 0x00, 1000},
                  {"bmp280", 0xE0, 0xB6, 2000}};

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(resets); i++) {
        use(resets[i].part);
        put(resets[i].reg, resets[i].value, resets[i].wait_us / 2);
        assert_int_equal(model_i2c_write(model, now_ns, &resets[i].reg, 1), -ENXIO);
        wait_us(resets[i].wait_us / 2);
        get(0);
        assert_int_equal(model->violation_count, 1);
    }
}

static void bmp280_gives_the_worked_example(void **state)
{
    const uint8_t *data;

    (void)state;
    use("bme280");
    model->physical.temperature_c = 128422.287 / 5120;
    model->physical.pressure_hpa = 1006.5327;
    model->physical.humidity_percent = 54.997;
    put(0xF4, 0xB5, 60000);
    assert_bytes(0xF7, 0x80, 0, 0, 0x80, 0, 0); /* still measuring */
    put(0xF5, 0x10, 20000);
    assert_int_equal(get(0xF5), 0); /* ignored unless asleep */
    put(0xF2, 0x01, 0);
    assert_bytes(0xF7, 0x65, 0x5A, 0xC0, 0x7E, 0xED, 0x00, 0x80, 0x00);
    put(0xF4, 0xB5, 80000);
    data = burst(0xFD, 2);
    assert_in_range(data[0] << 8 | data[1], 29999, 30001);
    assert_int_equal(get_by_spi(0xD0), 0x60);
    assert_int_equal(model_i2c_read(model, now_ns, (uint8_t[1]){0}, 1), -ENXIO);
}

static void ak0991x_locks_its_data_until_st2_is_read(void **state)
{
    (void)state;
    use("ak09918");
    model->physical.mag[0] = 15;
    put(0x31, 0x08, 9000);
    assert_int_equal(get(0x10), 0x01);
    assert_bytes(0x11, 100, 0);
    model->physical.mag[0] = 4900;
    wait_us(10000);
    assert_int_equal(get(0x10), 0x02);
    assert_bytes(0x11, 100, 0);
    assert_int_equal(get(0x18) & 0x08, 0);
    wait_us(10000);
    assert_int_equal(get(0x18) & 0x08, 0x08);
    assert_int_equal(model->violation_count, 0);
    put(0x31, 0x02, 0); /* not through power-down */
    assert_int_equal(get(0x31), 0x08);
    assert_int_equal(model->violation_count, 1);
}

static void mmc5603_needs_its_order_and_its_automatic_mode(void **state)
{
    (void)state;
    use("mmc5603");
    model->physical.mag[0] = 100;
    put(0x1D, 0x10, 50000);
    assert_int_equal(get(0x18) & 0x40, 0);
    put(0x1B, 0x21, 14000);
    assert_int_equal(get(0x18) & 0x40, 0x40);
    assert_bytes(0x00, 0x84, 0x00); /* 1024 counts a gauss above 32768 */
    assert_int_equal(get(0x18) & 0x40, 0);
    assert_int_equal(get(0x1B), 0);
    put(0x1B, 0x01, 7000);
    assert_int_not_equal(get(0x00), 0x84);
}

static void mxc4005_keeps_its_flag_until_it_is_written(void **state)
{
    (void)state;
    use("mxc4005");
    model->physical.accel[0] = -9.80665;
    model->physical.accel[1] = -9.80665 / 1024;
    wait_us(20000);
    assert_int_equal(get(0x01), 0);
    put(0x0B, 0x01, 10000);
    assert_bytes(0x03, 0xC0, 0x00, 0xFF, 0xF0, 0x40, 0x00);
    assert_false(model_pin_is_high(model));
    put(0x01, 0x01, 0);
    assert_true(model_pin_is_high(model));
    assert_int_equal(get(0x0B), 0);
}

static void stk3310_holds_its_state_between_the_thresholds(void **state)
{
    static const struct {
        double distance_cm;
        uint8_t flags;
    } steps[] = {{5.2, 0x01}, {3, 0x10}, {5.2, 0x00}, {20, 0x11}};
    const uint8_t thresholds[] = {0x06, 1700 >> 8, 1700 & 0xFF, 1500 >> 8, 1500 & 0xFF};

    (void)state;
    use("stk3310");
    model_i2c_write(model, now_ns, thresholds, sizeof(thresholds));
    put(0x04, 0x01, 0);
    put(0x00, 0x03, 0);
    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        model->physical.distance_cm = steps[i].distance_cm;
        wait_us(100000);
        put(0x10, 0xFF, 0);
        assert_int_equal(get(0x10) & 0x11, steps[i].flags);
        put(0x10, 0xEF, 0);
    }
    assert_bytes(0x13, 3200 >> 8, 3200 & 0xFF); /* 320 lux */
}

static void mpu6050_overflows_by_bytes(void **state)
{
    (void)state;
    use("mpu6050");
    assert_int_equal(get(0x6B), 0x40);
    put(0x1A, 1, 0);
    put(0x6B, 1, 100000);
    put(0x38, 0x10, 0);
    put(0x23, 0xF8, 0);
    put(0x6A, 0x40, 73000);
    assert_bytes(0x72, 1022 >> 8, 1022 & 0xFF);
    assert_int_equal(get(0x3A), 0);
    wait_us(1000);
    assert_int_equal(get(0x3A), 0x10);
    assert_bytes(0x74, 0, 0, 0, 0, 0, 0, 0x40, 0x00); /* the end of a frame, then x, y and z */
    put(0x6A, 0x44, 0);                               /* no reset while it is on */
    assert_bytes(0x72, 1016 >> 8, 1016 & 0xFF);
}

static void bmi160_sends_cut_frames_again_and_counts_lost_ones(void **state)
{
    (void)state;
    use("bmi160");
    put(0x7E, 0x11, 5000);
    put(0x47, 0x52, 20000);
    assert_bytes(0x22, 14, 0);
    assert_bytes(0x24, 0x84, 0, 0, 0, 0, 0x00, 0x40, 0x84, 0);
    assert_bytes(0x24, 0x84, 0, 0, 0, 0, 0x00, 0x40, 0x44);
    assert_bytes(0x24, 0x80);
    wait_us(150 * 10000);
    assert_bytes(0x24, 0x40, 150 - 1024 / 7, 0x84);
}

static void bmi160_loses_hasty_writes_and_starts_on_i2c(void **state)
{
    (void)state;
    use("bmi160");
    put(0x40, 0x29, 100);
    put(0x41, 0x08, 450);
    assert_bytes(0x40, 0x29, 0x03);
    put(0x7E, 0x15, 40000);
    put(0x7E, 0x11, 40000);
    assert_bytes(0x02, 0x40, 0x04);
    assert_int_equal(model->violation_count, 2);
    assert_int_not_equal(get_by_spi(0x00), 0xD1);
    assert_int_equal(get_by_spi(0x00), 0xD1);
    model_spi_transfer(model, now_ns, (uint8_t[]){0x7E, 0xB6}, 2, true);
    model_spi_end(model);
    wait_us(1000);
    assert_int_not_equal(get_by_spi(0x00), 0xD1);
}

UNIT_MAIN(cmocka_unit_test(every_chip_is_deaf_during_its_reset),
          cmocka_unit_test(bmp280_gives_the_worked_example),
          cmocka_unit_test(ak0991x_locks_its_data_until_st2_is_read),
          cmocka_unit_test(mmc5603_needs_its_order_and_its_automatic_mode),
          cmocka_unit_test(mxc4005_keeps_its_flag_until_it_is_written),
          cmocka_unit_test(stk3310_holds_its_state_between_the_thresholds),
          cmocka_unit_test(mpu6050_overflows_by_bytes),
          cmocka_unit_test(bmi160_sends_cut_frames_again_and_counts_lost_ones),
          cmocka_unit_test(bmi160_loses_hasty_writes_and_starts_on_i2c))
