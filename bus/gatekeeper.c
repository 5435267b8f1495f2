#include "bus/gatekeeper.h"

#include <errno.h>
#include <string.h>

enum {
    VERSION,
    REQUEST_ID,
    DOMAIN,
    ADDRESS,
    ROUTING_ID,
    MECHANISM,
    KEY,
    FRAME_COUNT
};

struct frame {
    char bytes[256];
    int size;
};

static bool receive(void *context)
{
    struct gatekeeper *gatekeeper = context;
    struct frame frames[FRAME_COUNT + 1] = {0};
    char key_text[CURVE_KEY_TEXT_SIZE] = "";
    struct curve_key key;
    bool admitted;

    for (int i = 0, more = 1; more; i = MIN(i + 1, FRAME_COUNT)) {
        size_t size = sizeof(more);

        frames[i].size = zmq_recv(gatekeeper->socket.handle, frames[i].bytes,
                                  sizeof(frames[i].bytes) - 1, ZMQ_DONTWAIT);
        if (frames[i].size < 0)
            return false;
        zmq_getsockopt(gatekeeper->socket.handle, ZMQ_RCVMORE, &more, &size);
    }
    memcpy(key.bytes, frames[KEY].bytes, CURVE_KEY_BYTES);
    admitted = strcmp(frames[MECHANISM].bytes, "CURVE") == 0 &&
               frames[KEY].size == CURVE_KEY_BYTES &&
               gatekeeper->security->admits(gatekeeper->context, &key, frames[ADDRESS].bytes);
    if (admitted)
        curve_key_format(&key, key_text);

    const char *const reply[] = {
        "1.0", frames[REQUEST_ID].bytes, admitted ? "200" : "400", "", key_text, ""};

    for (size_t i = 0; i < ARRAY_SIZE(reply); i++)
        bus_socket_send(&gatekeeper->socket, reply[i], strlen(reply[i]), i + 1 < ARRAY_SIZE(reply));
    return true;
}

static void ignore(void *context)
{
    (void)context;
}

int gatekeeper_open(struct gatekeeper *gatekeeper, struct loop *loop)
{
    int result;

    gatekeeper->socket =
        (struct bus_socket){.receive = receive, .disconnected = ignore, .context = gatekeeper};
    result = bus_socket_open(&gatekeeper->socket, loop, ZMQ_REP);
    if (result == 0 && zmq_bind(gatekeeper->socket.handle, "inproc://zeromq.zap.01") < 0)
        return -errno;
    return result;
}
