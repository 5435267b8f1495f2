#include "algo-svc/host/checkpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bus/base/log.h"
#include "bus/base/paths.h"

/* The newest, the one before it, and the one being written. */
#define SLOT_COUNT 3
/* With room for those that were written but never counted. */
#define EVENT_PLACES (CHECKPOINT_KEPT_EVENTS + 64)

struct contents {
    char key[128];
    _Atomic uint32_t newest_slot;
    struct demand demands[ALGO_MAX_OUTPUTS];
    struct result events[EVENT_PLACES];
    max_align_t slots[];
};

struct checkpoint {
    struct contents *contents;
    size_t slot_bytes, total_bytes;
    bool mapped;
};

/* Times mean nothing in another boot, nor the state's bytes to another program. */
static void make_key(char *key, size_t capacity)
{
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
    char boot_id[40] = "";
    struct stat program = {0};

    if (file) {
        if (!fgets(boot_id, sizeof(boot_id), file))
            boot_id[0] = '\0';
        fclose(file);
    }
    stat("/proc/self/exe", &program);
    snprintf(key, capacity, "%s %s %lld %lld", boot_id, SENSORHUB_VERSION,
             (long long)program.st_size, (long long)program.st_mtime);
}

static struct contents *map_file(const char *name, size_t size, struct error *error)
{
    void *memory = MAP_FAILED;
    struct path path;
    int fd;

    if (path_in(&path, HUB_DIR_BUS, name, ".checkpoint", error) < 0)
        return NULL;
    fd = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    /* Reserved now, because a full disk would otherwise show as SIGBUS. */
    if (fd >= 0 && (errno = posix_fallocate(fd, 0, (off_t)size)) == 0)
        memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED)
        error_set(error, -errno, "%s: %s", path.text, strerror(errno));
    if (fd >= 0)
        close(fd);
    return memory == MAP_FAILED ? NULL : memory;
}

static void *slot_at(const struct checkpoint *checkpoint, uint32_t slot)
{
    return (char *)checkpoint->contents->slots + slot % SLOT_COUNT * checkpoint->slot_bytes;
}

struct checkpoint *checkpoint_open(const struct algorithm *algorithm)
{
    struct checkpoint *checkpoint = must_calloc(1, sizeof(*checkpoint));
    struct contents *contents;
    char key[sizeof(contents->key)] = "";
    struct error error;

    checkpoint->slot_bytes =
        roundup(sizeof(struct progress) + algorithm->state_bytes, sizeof(max_align_t));
    checkpoint->total_bytes = sizeof(*contents) + SLOT_COUNT * checkpoint->slot_bytes;
    contents = map_file(algorithm->name, checkpoint->total_bytes, &error);
    checkpoint->mapped = contents != NULL;
    if (!contents) {
        log_warning("%s will start afresh after a restart: %s", algorithm->name, error.text);
        contents = must_calloc(1, checkpoint->total_bytes);
    }
    checkpoint->contents = contents;
    make_key(key, sizeof(key));
    if (memcmp(key, contents->key, sizeof(key)) != 0) {
        /* A new file is zeros already, and pages that are never touched cost no memory. */
        if (contents->key[0])
            memset(contents->demands, 0,
                   checkpoint->total_bytes - offsetof(struct contents, demands));
        atomic_signal_fence(memory_order_release);
        memcpy(contents->key, key, sizeof(key));
    }
    return checkpoint;
}

void checkpoint_close(struct checkpoint *checkpoint)
{
    if (checkpoint->mapped)
        munmap(checkpoint->contents, checkpoint->total_bytes);
    else
        free(checkpoint->contents);
    free(checkpoint);
}

struct progress *checkpoint_load(const struct checkpoint *checkpoint, bool older)
{
    uint32_t slot = checkpoint->contents->newest_slot + (older ? SLOT_COUNT - 1 : 0);

    return memcpy(must_calloc(1, checkpoint->slot_bytes), slot_at(checkpoint, slot),
                  checkpoint->slot_bytes);
}

void checkpoint_save(struct checkpoint *checkpoint, const struct progress *progress)
{
    uint32_t slot = (checkpoint->contents->newest_slot + 1) % SLOT_COUNT;

    memcpy(slot_at(checkpoint, slot), progress, checkpoint->slot_bytes);
    atomic_store_explicit(&checkpoint->contents->newest_slot, slot, memory_order_release);
}

struct demand *checkpoint_demand(struct checkpoint *checkpoint, unsigned output)
{
    return &checkpoint->contents->demands[output];
}

struct result *checkpoint_event(struct checkpoint *checkpoint, uint64_t number)
{
    return &checkpoint->contents->events[number % EVENT_PLACES];
}
