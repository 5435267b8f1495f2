#include "gateway/server/outbox.h"

#include <errno.h>
#include <string.h>

#include "bus/base/util.h"

#define MAX_COALESCED 256
#define GAP_PACKET_BYTES 96

struct parcel {
    struct outbox_label label;
    size_t size;
    uint8_t bytes[];
};

static bool same_stream(const struct wire_route *a, const struct wire_route *b)
{
    return a->stream_id == b->stream_id && suid_equal(a->suid, b->suid);
}

static bool store(struct fifo *fifo, const struct outbox_label *label, const struct iovec *parts,
                  size_t count)
{
    struct parcel *parcel;
    size_t size = 0;

    for (size_t i = 0; i < count; i++)
        size += parts[i].iov_len;
    parcel = fifo_push(fifo, sizeof(*parcel) + size);
    if (!parcel)
        return false;
    *parcel = (struct parcel){.label = *label};
    for (size_t i = 0; i < count; parcel->size += parts[i++].iov_len)
        memcpy(parcel->bytes + parcel->size, parts[i].iov_base, parts[i].iov_len);
    return true;
}

static struct iovec pack_gap(const struct outbox_label *gap, uint8_t bytes[GAP_PACKET_BYTES])
{
    ShGapEvent message = SH_GAP_EVENT__INIT;
    struct wire_event event = {
        .msg_id = MSG(GAP_EVENT), .t_ns = gap->last_t_ns, .message = &message};

    message.lost_count = gap->sample_count;
    return (struct iovec){bytes, wire_pack_events(&gap->route, &event, 1, bytes, GAP_PACKET_BYTES)};
}

static bool add_to_gap(struct outbox *outbox, const struct outbox_label *label)
{
    struct outbox_label *gap = fifo_first(&outbox->gaps);

    while (gap && !same_stream(&gap->route, &label->route))
        gap = fifo_next(&outbox->gaps, gap);
    if (!gap) {
        if (!(gap = fifo_push(&outbox->gaps, sizeof(*gap))))
            return false;
        *gap = (struct outbox_label){.route = label->route};
    }
    gap->sample_count += label->sample_count;
    gap->last_t_ns = label->last_t_ns;
    outbox->ops->dropped(outbox->context, &label->route, label->sample_count - label->lost_count);
    return true;
}

/* The gaps so far came before it, and must stay there. */
static bool keep(struct outbox *outbox, struct parcel *parcel)
{
    uint8_t bytes[GAP_PACKET_BYTES];

    for (const struct outbox_label *gap; (gap = fifo_first(&outbox->gaps));
         fifo_pop(&outbox->gaps)) {
        struct iovec part = pack_gap(gap, bytes);

        if (!store(&outbox->kept, gap, &part, 1))
            return false;
    }
    return store(&outbox->kept, &parcel->label, &(struct iovec){parcel->bytes, parcel->size}, 1);
}

static void recount(struct outbox *outbox)
{
    size_t bytes = fifo_used_bytes(&outbox->queue) + fifo_used_bytes(&outbox->kept);

    *outbox->all_bytes += bytes - outbox->counted_bytes;
    outbox->counted_bytes = bytes;
}

static int shed_oldest(struct outbox *outbox)
{
    bool squeezed = *outbox->all_bytes > OUTBOX_ALL_MAX_BYTES;
    struct parcel *oldest;

    /* The newest stays whatever its size, or a large batch could never be delivered. */
    while (fifo_used_bytes(&outbox->queue) >
               (squeezed ? OUTBOX_SQUEEZED_BYTES : OUTBOX_MAX_BYTES) &&
           (oldest = fifo_first(&outbox->queue)) && fifo_next(&outbox->queue, oldest)) {
        if (!(oldest->label.sample_count ? add_to_gap(outbox, &oldest->label)
                                         : keep(outbox, oldest)))
            return -ENOMEM;
        fifo_pop(&outbox->queue);
    }
    recount(outbox);
    return fifo_used_bytes(&outbox->kept) > (squeezed ? OUTBOX_MAX_BYTES : OUTBOX_MAX_KEPT_BYTES)
               ? -ENOBUFS
               : -EAGAIN;
}

bool outbox_is_empty(const struct outbox *outbox)
{
    return !fifo_first(&outbox->queue) && !fifo_first(&outbox->gaps) && !fifo_first(&outbox->kept);
}

int outbox_send(struct outbox *outbox, const struct outbox_label *label, const struct iovec *parts,
                size_t count)
{
    int result =
        outbox_is_empty(outbox) ? outbox->ops->send(outbox->context, parts, count) : -EAGAIN;

    if (result != -EAGAIN)
        return result;
    return store(&outbox->queue, label, parts, count) ? shed_oldest(outbox) : -ENOMEM;
}

/* Protobuf messages end to end are one message with all their events. */
static int drain_fifo(struct outbox *outbox, struct fifo *fifo)
{
    for (struct parcel *first; (first = fifo_first(fifo));) {
        struct iovec parts[MAX_COALESCED] = {{first->bytes, first->size}};
        size_t count = 1, size = first->size;
        int result;

        for (struct parcel *next = fifo_next(fifo, first);
             next && first->label.can_coalesce && next->label.can_coalesce &&
             count < MAX_COALESCED && size + next->size <= WIRE_MAX_PACKET_BYTES &&
             same_stream(&first->label.route, &next->label.route);
             next = fifo_next(fifo, next)) {
            parts[count++] = (struct iovec){next->bytes, next->size};
            size += next->size;
        }
        if ((result = outbox->ops->send(outbox->context, parts, count)) < 0)
            return result;
        while (count--)
            fifo_pop(fifo);
    }
    return 0;
}

int outbox_drain(struct outbox *outbox)
{
    int result = drain_fifo(outbox, &outbox->kept);
    uint8_t bytes[GAP_PACKET_BYTES];

    for (const struct outbox_label *gap; result == 0 && (gap = fifo_first(&outbox->gaps));) {
        struct iovec part = pack_gap(gap, bytes);

        if ((result = outbox->ops->send(outbox->context, &part, 1)) == 0)
            fifo_pop(&outbox->gaps);
    }
    if (result == 0)
        result = drain_fifo(outbox, &outbox->queue);
    if (result == 0 && outbox->queue.capacity + outbox->kept.capacity > OUTBOX_SQUEEZED_BYTES)
        outbox_clear(outbox);
    recount(outbox);
    return result;
}

void outbox_clear(struct outbox *outbox)
{
    fifo_clear(&outbox->kept);
    fifo_clear(&outbox->gaps);
    fifo_clear(&outbox->queue);
    recount(outbox);
}
