// links: hub_gateway
#include "tests/unit/unit.h"

#include <errno.h>
#include <string.h>

#include "gateway/server/outbox.h"

#define STREAM_COUNT 3

/* Each sample's time is its number in its stream; a marker's is the number of samples before it. */
struct reader {
    int room;
    int64_t accounted[STREAM_COUNT + 1];
    uint64_t lost, told_dropped, markers;
};

static int read_packet(void *context, const struct iovec *parts, size_t count)
{
    static uint8_t packet[WIRE_MAX_PACKET_BYTES], memory[WIRE_ARENA_BYTES];
    struct reader *reader = context;
    const SnsClientEventMsg *message;
    struct wire_arena arena;
    size_t size = 0;

    if (reader->room == 0)
        return -EAGAIN;
    reader->room--;
    for (size_t i = 0; i < count; size += parts[i++].iov_len)
        memcpy(packet + size, parts[i].iov_base, parts[i].iov_len);
    wire_arena_init(&arena, memory, sizeof(memory));
    message =
        wire_unpack(&arena, &sns_client_event_msg__descriptor, (ProtobufCBinaryData){size, packet});
    assert_non_null(message);
    for (size_t i = 0; i < message->n_events; i++) {
        const SnsClientEventMsg__SnsClientEvent *event = message->events[i];
        const ShGapEvent *gap;

        if (event->msg_id == MSG(GAP_EVENT)) {
            gap = wire_unpack(&arena, &sh_gap_event__descriptor, event->payload);
            reader->accounted[message->stream_id] += (int64_t)gap->lost_count;
            reader->lost += gap->lost_count;
        }
        reader->accounted[message->stream_id] += event->msg_id == MSG(BATCH_EVENT);
        reader->markers += event->msg_id == MSG_FLUSH_EVENT;
        assert_int_equal(event->timestamp, reader->accounted[message->stream_id]);
    }
    return 0;
}

static void note_dropped(void *context, const struct wire_route *route, uint64_t sample_count)
{
    (void)route;
    ((struct reader *)context)->told_dropped += sample_count;
}

static const struct outbox_ops ops = {read_packet, note_dropped};

static int send_one(struct outbox *outbox, uint32_t stream_id, bool is_sample, int64_t number)
{
    static uint8_t padding[900], bytes[1024];
    struct outbox_label label = {{.stream_id = stream_id}, is_sample, 0, number, is_sample};
    struct wire_event event = {
        is_sample ? MSG(BATCH_EVENT) : MSG_FLUSH_EVENT, number, NULL, {sizeof(padding), padding}};
    struct iovec part = {bytes, wire_pack_events(&label.route, &event, 1, bytes, sizeof(bytes))};

    return outbox_send(outbox, &label, &part, 1);
}

static void gaps_stand_in_place_and_markers_survive(void **state)
{
    struct reader reader = {0};
    size_t all_bytes = 0;
    struct outbox outbox = {.ops = &ops, .context = &reader, .all_bytes = &all_bytes};
    int64_t sent[STREAM_COUNT + 1] = {0};
    uint64_t seed = 5, markers = 0;

    (void)state;
    for (int i = 0; i < 20000; i++) {
        uint32_t stream_id = 1 + (uint32_t)(i / 7 + unit_random(&seed) % 2) % STREAM_COUNT;
        bool is_sample = unit_random(&seed) % 200 != 0;
        int result = send_one(&outbox, stream_id, is_sample, sent[stream_id] += is_sample);

        assert_true(result == 0 || result == -EAGAIN);
        assert_true(fifo_used_bytes(&outbox.queue) <= OUTBOX_MAX_BYTES);
        markers += !is_sample;
        if (unit_random(&seed) % 1000 == 0) {
            reader.room = (int)(unit_random(&seed) % 600);
            outbox_drain(&outbox);
        }
    }
    reader.room = INT32_MAX;
    assert_int_equal(outbox_drain(&outbox), 0);
    assert_memory_equal(reader.accounted, sent, sizeof(sent));
    assert_int_equal(reader.markers, markers);
    assert_int_equal(reader.lost, reader.told_dropped);
    assert_true(reader.lost > 1000);
    assert_int_equal(all_bytes, 0);
    outbox_clear(&outbox);
}

static void a_client_that_never_reads_its_answers_must_go(void **state)
{
    struct reader reader = {0};
    size_t all_bytes = 0;
    struct outbox outbox = {.ops = &ops, .context = &reader, .all_bytes = &all_bytes};
    int result;

    (void)state;
    while ((result = send_one(&outbox, 1, false, 0)) == -EAGAIN)
        assert_true(all_bytes < OUTBOX_MAX_KEPT_BYTES + 2 * OUTBOX_MAX_BYTES);
    assert_int_equal(result, -ENOBUFS);
    outbox_clear(&outbox);
}

UNIT_MAIN(cmocka_unit_test(gaps_stand_in_place_and_markers_survive),
          cmocka_unit_test(a_client_that_never_reads_its_answers_must_go))
