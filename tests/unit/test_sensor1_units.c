// links: hub_sensor1_objects
#include <math.h>

#include "gateway/sensor1/smgr_ids.h"
#include "tests/unit/unit.h"

static void q16_rounds_and_saturates(void **state)
{
    int32_t data[3];

    (void)state;
    assert_int_equal(to_q16(16 * 9.80665), 10283018);
    assert_int_equal(to_q16(-0.5 / 65536), -1);
    assert_int_equal(to_q16(32768), INT32_MAX);
    assert_int_equal(to_q16(-INFINITY), INT32_MIN);
    assert_int_equal(to_unsigned_q16(1e9), UINT32_MAX);
    assert_int_equal(smgr_convert(FORM_VECTOR, (float[]){NAN, 1, 40000}, data),
                     SNS_SMGR_ITEM_FLAG_INVALID_V01 | SNS_SMGR_ITEM_FLAG_SATURATED_V01);
    assert_memory_equal(data, ((int32_t[]){65536, 0, INT32_MIN}), sizeof(data));
    assert_int_equal(smgr_convert(FORM_VECTOR_IN_GAUSS, (float[]){25, 50, 100}, data), 0);
    assert_memory_equal(data, ((int32_t[]){32768, 16384, -65536}), sizeof(data));
}

static void ticks_wrap_and_never_overflow(void **state)
{
    const int64_t wrap_ns = 131072 * NS_PER_S, ten_years_s = 315360000;

    (void)state;
    assert_int_equal(ticks_from_ns(wrap_ns - 1), UINT32_MAX);
    assert_int_equal((uint32_t)ticks_from_ns(wrap_ns), 0);
    assert_int_equal((uint32_t)ticks_from_ns(wrap_ns + NS_PER_S / 2), 16384);
    assert_int_equal(ticks_from_ns(ten_years_s * NS_PER_S), ten_years_s * 32768);
}

static void rates_have_two_encodings(void **state)
{
    (void)state;
    assert_true(rate_from_encoded(1000) == 1000 && rate_from_encoded(2000) == 0.5);
    assert_int_equal(encode_top_rate(6667), 500);
    assert_int_equal(encode_top_rate(99.9), 100);
    assert_int_equal(encode_top_rate(12.5), 12);
    assert_int_equal(encode_top_rate(0.9), 2000);
    assert_int_equal(encode_top_rate(0.1), 10000);
    assert_int_equal(encode_top_rate(0.001), 32767);
}

static void a_matrix_means_the_same_in_both_frames(void **state)
{
    double matrix[9], vector[3], product[3] = {0};
    uint64_t seed = 1;

    (void)state;
    for (int i = 0; i < 9; i++)
        matrix[i] = vector[i % 3] = unit_uniform(&seed);
    for (int i = 0; i < 9; i++)
        product[i / 3] += matrix[i] * vector[i % 3];
    swap_matrix_axes(matrix);
    swap_vector_axes(vector);
    swap_vector_axes(product);
    for (int i = 0; i < 9; i++)
        product[i / 3] -= matrix[i] * vector[i % 3];
    assert_true(fabs(product[0]) + fabs(product[1]) + fabs(product[2]) < 1e-12);
}

static void ids_ignore_order_and_availability(void **state)
{
    struct sensorhub_sensor sensors[] = {
        {.type = "accel", .location = "i2c-2"},
        {.type = "accel", .location = "i2c-10"},
        {.type = "accel", .location = "i2c-1", .hw_id = 1},
        {.type = "sensor_temperature", .location = "i2c-10"},
        {.type = "ambient_light", .location = "i2c-3"},
    };
    struct sensorhub_sensor *order[ARRAY_SIZE(sensors)];
    struct sensorhub_sensor_list list = {ARRAY_SIZE(sensors), order};
    struct smgr_ids ids;
    uint64_t seed = 2;

    (void)state;
    for (int round = 0; round < 50; round++) {
        for (size_t i = 0; i < list.count; i++) {
            size_t other = unit_random(&seed) % (i + 1);

            order[i] = other < i ? order[other] : NULL;
            order[other] = &sensors[i];
            sensors[i].available = sensors[i].is_default = unit_random(&seed) & 1;
        }
        smgr_ids_assign(&ids, &list);
        assert_int_equal(ids.count, 4);
        for (uint8_t id = 0; id < 3; id++)
            assert_ptr_equal(smgr_find_source(&ids, id, 0)->sensor, &sensors[id]);
        assert_null(smgr_find_source(&ids, 0, 1));
        assert_ptr_equal(smgr_find_source(&ids, 1, 1)->sensor, &sensors[3]);
        assert_null(smgr_find_source(&ids, SNS_SMGR_ID_PROX_LIGHT_V01, 0));
        assert_ptr_equal(smgr_find_source(&ids, SNS_SMGR_ID_PROX_LIGHT_V01, 1)->sensor,
                         &sensors[4]);
    }
}

UNIT_MAIN(cmocka_unit_test(q16_rounds_and_saturates),
          cmocka_unit_test(ticks_wrap_and_never_overflow),
          cmocka_unit_test(rates_have_two_encodings),
          cmocka_unit_test(a_matrix_means_the_same_in_both_frames),
          cmocka_unit_test(ids_ignore_order_and_availability))
