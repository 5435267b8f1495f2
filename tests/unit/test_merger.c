// links: hub_recording
#include "tests/unit/unit.h"

#include "bus/base/clock.h"
#include "services/recording/merger.h"

#define TICK_NS NS_PER_MS

static void add(struct merger *merger, size_t track, int64_t t_ns, int64_t now_ns)
{
    merger_add(merger, track, t_ns, &(float){(float)((double)t_ns / TICK_NS)}, 1, now_ns);
}

static void streams_with_any_delays_make_rows_in_order(void **state)
{
    static const int64_t periods[] = {2, 7, 400}, longest_delays[] = {30, 2000, 200};
    struct merger merger = {.track_count = 3, .tracks = {{.steady = true}, {.steady = true}}};
    int64_t sent[3] = {0}, taken[3] = {0}, due[3] = {0}, last_ns = -1;
    struct recording_row row;
    uint64_t seed = 1;

    (void)state;
    for (int64_t tick = 0; tick <= 20000; tick++) {
        for (size_t i = 0; i < 3; i++) {
            if (tick < due[i])
                continue;
            for (; sent[i] <= tick; sent[i] += periods[i])
                add(&merger, i, sent[i] * TICK_NS, tick * TICK_NS);
            due[i] = tick + unit_random(&seed) % longest_delays[i];
        }
        while (merger_next(&merger, tick < 20000 ? tick * TICK_NS : MERGER_END, &row)) {
            assert_true(row.t_ns > last_ns);
            last_ns = row.t_ns;
            for (size_t i = 0; i < 3; i++) {
                if (!row.cells[i].present)
                    continue;
                assert_int_equal(row.t_ns, taken[i] * TICK_NS);
                assert_int_equal(row.cells[i].values[0], taken[i]);
                taken[i] += periods[i];
            }
        }
    }
    assert_memory_equal(taken, sent, sizeof(sent));
    merger_clear(&merger);
}

static void a_silent_stream_holds_nothing_up_and_its_late_samples_are_a_gap(void **state)
{
    struct merger merger = {.track_count = 2, .tracks = {{.steady = true}, {.steady = true}}};
    struct recording_row row;

    (void)state;
    add(&merger, 0, 10 * TICK_NS, 0);
    assert_false(merger_next(&merger, 2 * NS_PER_S, &row));
    assert_true(merger_next(&merger, 3 * NS_PER_S, &row));
    add(&merger, 1, 9 * TICK_NS, 3 * NS_PER_S);
    add(&merger, 1, 11 * TICK_NS, 3 * NS_PER_S);
    merger_add_lost(&merger, 0, 5);
    assert_true(merger_next(&merger, MERGER_END, &row));
    assert_int_equal(row.cells[1].values[0], 11);
    assert_int_equal(row.cells[1].lost_before, 1);
    assert_true(merger_next(&merger, MERGER_END, &row));
    assert_false(row.cells[0].present);
    assert_int_equal(row.cells[0].lost_before, 5);
    assert_false(merger_next(&merger, MERGER_END, &row));
    merger_clear(&merger);
}

UNIT_MAIN(cmocka_unit_test(streams_with_any_delays_make_rows_in_order),
          cmocka_unit_test(a_silent_stream_holds_nothing_up_and_its_late_samples_are_a_gap))
