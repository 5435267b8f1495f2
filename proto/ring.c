#include "proto/ring.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_SLOTS (1U << 20)

static size_t slot_bytes_for(uint32_t value_count)
{
    return roundup(sizeof(struct ring_slot) + value_count * sizeof(float), 8);
}

static size_t size_for(const struct ring_header *header)
{
    return sizeof(*header) + header->slot_count * slot_bytes_for(header->value_count);
}

static struct ring_slot *slot_at(const struct ring *ring, uint32_t number)
{
    return (void *)((char *)(ring->header + 1) +
                    (number & (ring->slot_count - 1)) * ring->slot_bytes);
}

int ring_create(uint32_t slot_count, uint32_t value_count)
{
    struct ring_header header = {
        .magic = RING_MAGIC, .slot_count = slot_count, .value_count = value_count};
    int fd = memfd_create("sensorhub-ring", MFD_CLOEXEC | MFD_ALLOW_SEALING), result;

    if (fd < 0)
        return -errno;
    /* The mode keeps a reader from opening it anew, for writing, through /proc. */
    if (ftruncate(fd, (off_t)size_for(&header)) == 0 &&
        pwrite(fd, &header, sizeof(header), 0) > 0 && fchmod(fd, 0400) == 0 &&
        fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0)
        return fd;
    result = -errno;
    close(fd);
    return result;
}

int ring_share(int fd)
{
    char path[32];
    int shared;

    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    shared = open(path, O_RDONLY | O_CLOEXEC);
    return shared < 0 ? -errno : shared;
}

int ring_open(struct ring *ring, int fd, bool for_writing)
{
    const struct ring_slot *newest;
    struct ring_header header;
    struct stat status;
    void *memory;

    if (pread(fd, &header, sizeof(header), 0) != (ssize_t)sizeof(header) ||
        fstat(fd, &status) < 0 || header.magic != RING_MAGIC || header.slot_count < 2 ||
        header.slot_count > MAX_SLOTS || !powerof2(header.slot_count) || header.value_count == 0 ||
        header.value_count > DATA_TYPE_MAX_VALUES || status.st_size < (off_t)size_for(&header))
        return -EBADMSG;
    memory = mmap(NULL, size_for(&header), PROT_READ | (for_writing ? PROT_WRITE : 0), MAP_SHARED,
                  fd, 0);
    if (memory == MAP_FAILED)
        return -errno;
    *ring = (struct ring){.header = memory,
                          .size = size_for(&header),
                          .slot_bytes = slot_bytes_for(header.value_count),
                          .slot_count = header.slot_count,
                          .value_count = header.value_count};
    if (for_writing && (newest = ring_newest(ring))) {
        ring->next = atomic_load(&ring->header->written_count);
        ring->ordinal = newest->ordinal;
    }
    return 0;
}

void ring_close(struct ring *ring)
{
    if (ring->header)
        munmap(ring->header, ring->size);
    ring->header = NULL;
}

const struct ring_slot *ring_newest(const struct ring *ring)
{
    const struct ring_slot *slot = slot_at(ring, atomic_load(&ring->header->written_count) - 1);

    return slot->ordinal ? slot : NULL;
}

void ring_write(struct ring *ring, int64_t t_ns, const float *values, uint32_t accuracy,
                uint64_t lost_before)
{
    struct ring_slot *slot = slot_at(ring, ring->next);

    /* No sample that lives in this slot has this stamp. */
    atomic_store_explicit(&slot->stamp, ring->next, memory_order_relaxed);
    atomic_thread_fence(memory_order_release);
    slot->accuracy = accuracy;
    slot->ordinal = ring->ordinal += lost_before + 1;
    slot->t_ns = t_ns;
    memcpy(slot->values, values, ring->value_count * sizeof(float));
    atomic_store_explicit(&slot->stamp, ++ring->next, memory_order_release);
    atomic_store_explicit(&ring->header->written_count, ring->next, memory_order_release);
}

bool ring_read(struct ring *ring, struct ring_sample *sample)
{
    for (;;) {
        uint32_t written = atomic_load_explicit(&ring->header->written_count, memory_order_acquire);
        const struct ring_slot *slot;
        uint64_t ordinal;

        if (written == ring->next)
            return false;
        if (written - ring->next > ring->slot_count)
            ring->next = written - ring->slot_count;
        slot = slot_at(ring, ring->next++);
        ordinal = slot->ordinal;
        sample->t_ns = slot->t_ns;
        sample->accuracy = slot->accuracy;
        memcpy(sample->values, slot->values, ring->value_count * sizeof(float));
        /* It was whole when `written` was read; an unchanged stamp says that it still is. */
        atomic_thread_fence(memory_order_acquire);
        if (atomic_load_explicit(&slot->stamp, memory_order_relaxed) != ring->next)
            continue;
        sample->lost_before = ordinal - ring->ordinal - 1;
        ring->ordinal = ordinal;
        return true;
    }
}
