#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/cli/on_sensor.h"
#include "gateway/cli/output.h"
#include "proto/ids.h"

#define TEST_TYPE(name) SEE_CONSTANT(SNS_PHYSICAL_SENSOR_TEST_TYPE, name)

static const char usage[] =
    "Usage: sensorhub selftest SENSOR [--json]\n"
    "Checks that the chip answers on its bus, then runs the chip's own test if it has one.\n"
    "Keep the device still. Streams of that chip pause for the test, and get a gap.\n"
    "Exits with 0 if every test passed.\n";

static const struct {
    SnsPhysicalSensorTestType type;
    const char *name;
} tests[] = {{TEST_TYPE(COM), "bus"}, {TEST_TYPE(HW), "chip"}};

struct result {
    bool passed;
    char text[512];
};

static void result_came(void *context, uint32_t msg_id, const uint8_t *payload, size_t size)
{
    struct result *result = context;
    SnsPhysicalSensorTestEvent *event;

    if (msg_id != MSG_TEST_EVENT ||
        !(event = sns_physical_sensor_test_event__unpack(NULL, size, payload)))
        return;
    result->passed = event->test_passed;
    snprintf(result->text, sizeof(result->text), "%.*s", (int)event->test_data.len,
             event->test_data.len ? (const char *)event->test_data.data : "");
    sns_physical_sensor_test_event__free_unpacked(event, NULL);
}

static bool run_test(struct sensorhub *hub, const struct sensorhub_sensor *sensor,
                     SnsPhysicalSensorTestType type, struct result *result)
{
    SnsPhysicalSensorTestConfig config = SNS_PHYSICAL_SENSOR_TEST_CONFIG__INIT;
    uint8_t payload[16];

    config.test_type = type;
    *result = (struct result){false, "the driver gave no result"};
    return sensorhub_call(hub, sensor->suid, MSG_TEST_CONFIG, payload,
                          sns_physical_sensor_test_config__pack(&config, payload), result_came,
                          result) >= 0;
}

static void print_results(json_t *results)
{
    struct table table = {0};
    json_t *result;
    size_t i;

    table_start(&table, (const char *[]){"TEST", "RESULT", "DETAIL", NULL});
    json_array_foreach (results, i, result) {
        bool passed = json_is_true(json_object_get(result, "passed"));

        table_add(&table, TONE_PLAIN, "%s", json_string_value(json_object_get(result, "test")));
        table_add(&table, passed ? TONE_GOOD : TONE_BAD, passed ? "passed" : "FAILED");
        table_add(&table, TONE_PLAIN, "%s", json_string_value(json_object_get(result, "detail")));
    }
    table_print(&table);
    json_decref(results);
}

static int run_tests(struct sensorhub *hub, const struct sensorhub_sensor *sensor, bool as_json)
{
    struct result result = {.passed = true};
    json_t *results;

    if (!sensor->self_tests)
        return cli_fail(EXIT_USAGE, "%s comes from %s and has no self-test: only chips have one",
                        sensor->type, sensor->service);
    results = json_array();
    for (size_t i = 0; i < ARRAY_SIZE(tests) && result.passed; i++) {
        if (!(sensor->self_tests >> tests[i].type & 1))
            continue;
        if (!run_test(hub, sensor, tests[i].type, &result)) {
            json_decref(results);
            return cli_fail_from_library();
        }
        json_array_append_new(results, json_pack("{ss sb so}", "test", tests[i].name, "passed",
                                                 result.passed, "detail", json_text(result.text)));
    }
    (as_json ? json_print : print_results)(results);
    return result.passed ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int command_selftest(int argc, char **argv)
{
    return cli_run_on_sensor(argc, argv, usage, run_tests);
}

CLI_COMMAND("selftest", command_selftest, "test a chip and its bus")
