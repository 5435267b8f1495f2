/* For programs that hold cmocka cases and are run against a hub by tests/system/clients.py. */
#pragma once

#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/util.h"
#include "tests/unit/unit.h"

#define PATIENCE_NS (50 * NS_PER_S)

/* The program's one argument is a pattern for the names of the cases to run. */
#define CASES_MAIN(...)                                                                            \
    int main(int argc, char **argv)                                                                \
    {                                                                                              \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                           \
                                                                                                   \
        cmocka_set_test_filter(argc > 1 ? argv[1] : "*");                                          \
        return cmocka_run_group_tests(tests, NULL, NULL);                                          \
    }

#define CASE(name) cmocka_unit_test(name)

#define WAIT_UNTIL(condition)                                                                      \
    for (int64_t give_up_ns = clock_now_ns() + PATIENCE_NS; !(condition); poll(NULL, 0, 2))        \
        if (clock_now_ns() > give_up_ns)                                                           \
    fail_msg("gave up waiting for %s", #condition)

#define assert_near(value, expected, tolerance)                                                    \
    check_near((double)(value), (double)(expected), tolerance, #value, __FILE__, __LINE__)

static inline void check_near(double value, double expected, double tolerance, const char *text,
                              const char *file, int line)
{
    if (fabs(value - expected) <= tolerance)
        return;
    print_error("%s is %.9g, not %.9g within %g\n", text, value, expected, tolerance);
    _fail(file, line);
}

/* Has the Python side do something to the hub, and waits until it has. */
static inline void checkpoint(const char *name)
{
    char path[256];

    snprintf(path, sizeof(path), "%s/%s", getenv("CHECKPOINT_DIR"), name);
    printf("checkpoint %s\n", name);
    fflush(stdout);
    WAIT_UNTIL(access(path, F_OK) == 0);
}
