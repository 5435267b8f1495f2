// links: hub_algo_host
#include "algo-svc/host/merge.h"
#include "bus/base/clock.h"
#include "tests/unit/unit.h"

static void push(struct merge *merge, enum algo_input input, int64_t t_ns)
{
    merge_push(merge, &(struct merged_sample){.sample = {.t_ns = t_ns, .input = input}});
}

static void clear(struct merge *merge)
{
    for (int i = 0; i < ALGO_INPUT_COUNT; i++)
        merge_clear(merge, i);
}

static size_t pop_all(struct merge *merge, unsigned *laggards)
{
    size_t count = 0;

    while (merge_pop(merge, laggards))
        count++;
    return count;
}

static void any_batching_gives_the_order_of_time(void **state)
{
    (void)state;
    for (uint64_t round = 1; round <= 200; round++) {
        int64_t periods_ns[ALGO_INPUT_COUNT], next_ns[ALGO_INPUT_COUNT], last_rank = 0;
        size_t pushed = 0, popped = 0;
        struct merge merge = {0};
        uint64_t seed = round;
        unsigned laggards;

        for (int i = 0; i < ALGO_INPUT_COUNT; i++) {
            periods_ns[i] = (1 + unit_random(&seed) % 20) * NS_PER_MS;
            next_ns[i] = (1 + unit_random(&seed) % 50) * NS_PER_MS;
            merge_await(&merge, i, true);
        }
        for (int batch = 0; batch < 100; batch++) {
            enum algo_input input = unit_random(&seed) % ALGO_INPUT_COUNT;
            const struct merged_sample *next;

            for (uint32_t left = unit_random(&seed) % 30; left > 0; left--, pushed++) {
                push(&merge, input, next_ns[input]);
                next_ns[input] += periods_ns[input];
            }
            for (; (next = merge_pop(&merge, &laggards)); popped++) {
                int64_t rank = next->sample.t_ns * ALGO_INPUT_COUNT + next->sample.input;

                assert_true(rank > last_rank);
                last_rank = rank;
            }
        }
        assert_true(popped > 0);
        for (int i = 0; i < ALGO_INPUT_COUNT; i++)
            merge_await(&merge, i, false);
        assert_int_equal(popped + pop_all(&merge, &laggards), pushed);
        clear(&merge);
    }
}

static void a_fast_input_waits_for_a_slow_one_only_when_that_is_due(void **state)
{
    struct merge merge = {0};
    unsigned laggards;

    (void)state;
    push(&merge, ALGO_MAG, 100 * NS_PER_MS);
    push(&merge, ALGO_MAG, 200 * NS_PER_MS);
    for (int64_t t_ms = 200; t_ms <= 300; t_ms += 10)
        push(&merge, ALGO_GYRO, t_ms * NS_PER_MS);
    assert_int_equal(pop_all(&merge, &laggards), 2 + 9);
    assert_int_equal(laggards, ALGO_BIT(ALGO_MAG));

    merge_complete_until(&merge, ALGO_MAG, 300 * NS_PER_MS);
    assert_int_equal(pop_all(&merge, &laggards), 2);
    assert_false(merge_is_overdue(&merge, ALGO_MAG));
    merge_complete_until(&merge, ALGO_MAG, 700 * NS_PER_MS);
    assert_true(merge_is_overdue(&merge, ALGO_MAG));
    clear(&merge);
}

static void the_queue_has_a_cap(void **state)
{
    struct merge merge = {0};
    unsigned laggards;

    (void)state;
    merge_await(&merge, ALGO_MAG, true);
    for (int64_t i = 1; i <= MERGE_MAX_QUEUED_SAMPLES + 5; i++)
        push(&merge, ALGO_GYRO, i);
    assert_int_equal(pop_all(&merge, &laggards), 5);
    clear(&merge);
}

UNIT_MAIN(cmocka_unit_test(any_batching_gives_the_order_of_time),
          cmocka_unit_test(a_fast_input_waits_for_a_slow_one_only_when_that_is_due),
          cmocka_unit_test(the_queue_has_a_cap))
