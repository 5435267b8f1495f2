// links: hub_iio_formats
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#include "bus/base/util.h"
#include "driver-svc/buses/iio/formats/attribute.h"
#include "driver-svc/buses/iio/formats/names.h"
#include "driver-svc/buses/iio/formats/scan.h"

#define ELEMENT(place, storage, ...)                                                               \
    {                                                                                              \
        .index = (place), .bits = (storage), .storage_bits = (storage), __VA_ARGS__                \
    }

static void records_are_laid_out_as_by_the_kernel(void **state)
{
    struct scan_element imu[] = {ELEMENT(7, 64), ELEMENT(2, 16), ELEMENT(0, 16), ELEMENT(1, 16)};
    struct scan_element padded[] = {ELEMENT(0, 32), ELEMENT(1, 16)};
    struct scan_element repeated[] = {ELEMENT(0, 32, .repeat = 4), ELEMENT(1, 64)};

    (void)state;
    assert_int_equal(scan_lay_out(imu, 4), 16);
    assert_int_equal(imu[0].offset, 8);
    assert_int_equal(imu[1].offset, 4);
    assert_int_equal(imu[2].offset, 0);
    assert_int_equal(scan_lay_out(padded, 2), 8);
    assert_int_equal(scan_lay_out(repeated, 2), 32);
    assert_int_equal(repeated[1].offset, 16);
}

static void known_bytes_decode(void **state)
{
    static const uint8_t bytes[] = {0xFF, 0xEF, 0x34, 0x12, 0xFF, 0xFF, 0xFF, 0xFF};
    struct scan_element be_s12 = {
        .bits = 12, .storage_bits = 16, .shift = 4, .is_signed = true, .big_endian = true};
    struct scan_element le_s16_in_32 = {.bits = 16, .storage_bits = 32, .is_signed = true};
    struct scan_element le_u64 = ELEMENT(0, 64);

    (void)state;
    assert_int_equal(scan_integer(&be_s12, bytes), -2);
    assert_int_equal(scan_integer(&le_s16_in_32, bytes), -4097);
    assert_true(scan_number(&le_u64, bytes) > 1.8e19);
}

static void every_scan_type_survives_rubbish_in_its_unused_bits(void **state)
{
    uint64_t seed = 1;

    (void)state;
    for (int round = 0; round < 50000; round++) {
        struct scan_element element = {.storage_bits = 8 * (1 + unit_random(&seed) % 8),
                                       .is_signed = round & 1,
                                       .big_endian = round & 2};
        unsigned bytes = element.storage_bits / 8;
        uint64_t expected = 0;
        uint8_t record[8];

        element.bits = 1 + unit_random(&seed) % element.storage_bits;
        element.shift = unit_random(&seed) % (element.storage_bits - element.bits + 1);
        for (unsigned i = 0; i < bytes; i++)
            record[i] = (uint8_t)unit_random(&seed);
        for (unsigned bit = 0; bit < (element.is_signed ? 64 : element.bits); bit++) {
            unsigned from = element.shift + MIN(bit, element.bits - 1);
            unsigned byte = element.big_endian ? bytes - 1 - from / 8 : from / 8;

            expected |= (uint64_t)(record[byte] >> from % 8 & 1) << bit;
        }
        assert_true(scan_element_is_valid(&element));
        assert_int_equal(scan_integer(&element, record), expected);
    }
}

static void impossible_scan_types_are_refused(void **state)
{
    static const struct scan_element bad[] = {
        ELEMENT(0, 0),   ELEMENT(0, 12),
        ELEMENT(0, 128), ELEMENT(0, 16, .shift = 1),
        ELEMENT(-1, 16), {.bits = 17, .storage_bits = 16},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_false(scan_element_is_valid(&bad[i]));
}

static void numbers_and_matrices_parse(void **state)
{
    static const char *const bad_numbers[] = {"", "nan", "inf", "1,5", "12 13", "1e30"};
    static const char *const bad_matrices[] = {"", "1, 0, 0; 0, 1, 0", "1, 0, 0; 1, 0, 0; 0, 0, 1",
                                               "1, 0, 0, 0, 1, 0, 0, 0, 1",
                                               "1, 0, 0; 0, 1, 0; 0, 0, 1; 5"};
    float matrix[9];
    double value;

    (void)state;
    assert_true(attribute_number("-0.000598\n", &value) && value == -0.000598);
    assert_true(attribute_mount_matrix("0, -1, 0; 0.5, 0, 0; 0, 0, 1\n", matrix));
    assert_memory_equal(matrix, ((float[]){0, -1, 0, 0.5F, 0, 0, 0, 0, 1}), sizeof(matrix));
    for (size_t i = 0; i < ARRAY_SIZE(bad_numbers); i++)
        assert_false(attribute_number(bad_numbers[i], &value));
    for (size_t i = 0; i < ARRAY_SIZE(bad_matrices); i++)
        assert_false(attribute_mount_matrix(bad_matrices[i], matrix));
}

static void assert_rates(const char *text, const char *expected)
{
    struct rates rates = {0};
    char found[512] = "";

    assert_int_equal(attribute_rates(text, &rates), *expected != '\0');
    for (size_t i = 0, used = 0; i < rates.count; i++)
        used += (size_t)snprintf(found + used, sizeof(found) - used, "%g ", rates.hz[i]);
    assert_string_equal(found, expected);
}

static void rates_parse(void **state)
{
    struct rates rates;
    char many[512];

    (void)state;
    assert_rates("52.000 12.5 0 26 26\n", "12.5 26 52 ");
    assert_rates("[4 3 31]", "4 7 10 25 31 ");
    assert_rates("[10 0 60]", "10 25 50 60 ");
    assert_rates("[9 1 3]", "");
    assert_rates("[1 1", "");
    assert_rates("10 fast", "");
    assert_rates("0", "");
    for (int i = 1, used = 0; i <= 50; i++)
        used += snprintf(many + used, sizeof(many) - (size_t)used, "%d ", i * 7 % 51);
    assert_true(attribute_rates(many, &rates));
    for (size_t i = 0; i < MAX_RATES; i++)
        assert_true(rates.hz[i] == 19 + i);
    assert_true(rates_choose(&rates, 1) == 19 && rates_choose(&rates, 30.5F) == 31);
    assert_true(rates_choose(&rates, 40) == 40 && rates_choose(&rates, 999) == 50);
}

static void channels_are_recognised(void **state)
{
    static const char *const unused[] = {"accel",     "accel_linear_x", "magn_x&y", "voltage0",
                                         "timestamp", "temp_object",    "",         "temp99999"};
    struct channel_name name;

    (void)state;
    assert_true(names_parse_channel("anglvel_z", &name));
    assert_true(name.quantity == QUANTITY_GYRO && name.axis == 2 && name.number == 0);
    assert_true(names_parse_channel("accel1_y", &name) && name.axis == 1 && name.number == 1);
    assert_true(names_parse_channel("temp2", &name) && name.quantity == QUANTITY_CHIP_TEMPERATURE);
    assert_true(names_parse_channel("temp_ambient", &name));
    assert_int_equal(name.quantity, QUANTITY_AIR_TEMPERATURE);
    for (size_t i = 0; i < ARRAY_SIZE(unused); i++)
        assert_false(names_parse_channel(unused[i], &name));
}

/* SUIDs and calibrations hang on these texts, so they may never change. */
static void places_and_groups_outlast_numbers(void **state)
{
    char place[128], group[96];

    (void)state;
    names_place(
        place, sizeof(place),
        "../../../devices/usb1/1-2/0003:8087:0AC2.001F/HID-SENSOR-200073.12.auto/iio:device7");
    assert_string_equal(place, "usb1/1-2/0003:8087:0AC2/HID-SENSOR-200073");
    names_board_group(group, sizeof(group), "accel_3d", "a");
    assert_string_equal(group, "iio_accel_3d_e40c292c_platform");
    names_board_group(group, sizeof(group), "BMI160", "platform/soc/i2c-1/1-0068");
    assert_string_equal(group, "iio_bmi160_1_0068_platform");
    names_board_group(group, sizeof(group), "a.b", "platform/spi0/spi0.1");
    assert_string_equal(group, "iio_a_b_spi0_1_platform");
    names_place(place, 6, "../devices/platform/soc/iio:device0");
    assert_string_equal(place, "platf");
}

UNIT_MAIN(cmocka_unit_test(records_are_laid_out_as_by_the_kernel),
          cmocka_unit_test(known_bytes_decode),
          cmocka_unit_test(every_scan_type_survives_rubbish_in_its_unused_bits),
          cmocka_unit_test(impossible_scan_types_are_refused),
          cmocka_unit_test(numbers_and_matrices_parse), cmocka_unit_test(rates_parse),
          cmocka_unit_test(channels_are_recognised),
          cmocka_unit_test(places_and_groups_outlast_numbers))
