// links: hub_proto
#include "tests/unit/unit.h"

#include <string.h>

#include "proto/wire.h"

static void a_suid_never_changes(void **state)
{
    char text[SUID_TEXT_SIZE];
    struct suid parsed;

    (void)state;
    suid_format(suid_derive("mag", "replay"), text);
    assert_string_equal(text, "037171ebf6cca41a1b72ee28ff73025e");
    assert_true(suid_parse(text, &parsed));
    assert_true(suid_equal(parsed, suid_derive("mag", "replay")));
}

static void packed_events_read_back_through_protobuf_c(void **state)
{
    static uint8_t payload[20000], packet[WIRE_MAX_PACKET_BYTES];
    uint64_t seed = 2;

    (void)state;
    for (int round = 0; round < 300; round++) {
        struct wire_route route = {{seed, ~seed}, unit_random(&seed) >> (round % 32), 77};
        struct wire_event event = {
            unit_random(&seed),
            (int64_t)(seed >> 1),
            NULL,
            {(unit_random(&seed) % sizeof(payload)) >> (round % 12), payload}};
        uint32_t stream_id = unit_random(&seed) >> (round % 31);
        size_t size = wire_pack_events(&route, &event, 1, packet, sizeof(packet));
        SnsClientEventMsg *message;

        assert_int_equal(wire_pack_events(&route, &event, 1, packet + size, size - 1), 0);
        size += wire_pack_stream_suffix(stream_id, packet + size);
        message = sns_client_event_msg__unpack(NULL, size, packet);
        assert_non_null(message);
        assert_true(suid_equal(suid_from_message(message->suid), route.suid));
        assert_int_equal(message->request_id, route.request_id);
        assert_int_equal(message->stream_id, stream_id);
        assert_int_equal(message->events[0]->msg_id, event.msg_id);
        assert_int_equal(message->events[0]->timestamp, event.t_ns);
        assert_int_equal(message->events[0]->payload.len, event.payload.len);
        sns_client_event_msg__free_unpacked(message, NULL);
    }
}

UNIT_MAIN(cmocka_unit_test(a_suid_never_changes),
          cmocka_unit_test(packed_events_read_back_through_protobuf_c))
