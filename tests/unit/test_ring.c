// links: hub_proto pthread
#include "tests/unit/unit.h"

#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include "proto/ring.h"

#define SAMPLE_COUNT 300000

static void *write_samples(void *writer)
{
    for (int number = 1; number <= SAMPLE_COUNT; number++) {
        float values[DATA_TYPE_MAX_VALUES];

        for (int i = 0; i < DATA_TYPE_MAX_VALUES; i++)
            values[i] = (float)number;
        ring_write(writer, number, values, 3, 0);
    }
    return NULL;
}

static void a_reader_that_is_overtaken_sees_no_torn_sample_and_counts_its_losses(void **state)
{
    int fd = ring_create(4, DATA_TYPE_MAX_VALUES), shared = ring_share(fd);
    struct ring writer, reader;
    struct ring_sample sample;
    int64_t accounted = 0;
    pthread_t thread;

    (void)state;
    assert_int_equal(ring_open(&writer, fd, true), 0);
    assert_int_equal(ring_open(&reader, shared, false), 0);
    writer.next = reader.next = UINT32_MAX - 1000; /* so that the count wraps on the way */
    atomic_store(&writer.header->written_count, writer.next);
    assert_int_equal(pthread_create(&thread, NULL, write_samples, &writer), 0);
    while (accounted < SAMPLE_COUNT) {
        if (!ring_read(&reader, &sample))
            continue;
        accounted += (int64_t)sample.lost_before + 1;
        assert_int_equal(sample.t_ns, accounted);
        for (int i = 0; i < DATA_TYPE_MAX_VALUES; i++)
            assert_true(sample.values[i] == (float)accounted);
    }
    pthread_join(thread, NULL);
    ring_close(&writer);
    ring_close(&reader);
    close(shared);
    close(fd);
}

static void a_reader_can_neither_write_nor_resize(void **state)
{
    int fd = ring_create(8, 3), shared = ring_share(fd);
    struct ring reader;

    (void)state;
    assert_true(ring_open(&reader, shared, true) < 0);
    assert_true(write(shared, "x", 1) < 0);
    assert_true(ftruncate(shared, 0) < 0 && ftruncate(fd, 0) < 0);
    assert_int_equal(ring_open(&reader, shared, false), 0);
    assert_true(mprotect(reader.header, reader.size, PROT_READ | PROT_WRITE) < 0);
    ring_close(&reader);
    close(shared);
    close(fd);
}

UNIT_MAIN(cmocka_unit_test(a_reader_that_is_overtaken_sees_no_torn_sample_and_counts_its_losses),
          cmocka_unit_test(a_reader_can_neither_write_nor_resize))
