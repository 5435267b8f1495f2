/* libiio 0.24 gets the size of some records wrong and ties the watermark to the size of a read. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <iio.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "driver-svc/buses/iio/capture.h"
#include "driver-svc/buses/iio/sysfs.h"

#define CURRENT_TRIGGER "trigger/current_trigger"
#define TIMERS "/sys/kernel/config/iio/triggers/hrtimer/"
#define TIMER_PREFIX "sensorhub-"
/* The kernel's queue outlasts a hang of this process, which is ended after 4 s. */
#define QUEUE_S 5
#define MIN_QUEUE_RECORDS 64
#define MAX_QUEUE_RECORDS 65536
#define NAME_SIZE 128

static int set(struct capture *capture, const char *file, unsigned number, struct error *error)
{
    int status = sysfs_write_number(capture->folder, file, number);

    return status == 0 ? 0
                       : error_set(error, status, "cannot write " SYSFS_DEVICES "/%s/%s",
                                   iio_device_get_id(capture->device), file);
}

static void remove_timer(const char *name)
{
    char path[sizeof(TIMERS) + NAME_SIZE];

    snprintf(path, sizeof(path), TIMERS "%s", name);
    rmdir(path);
}

static void timer_name(const struct capture *capture, char name[NAME_SIZE])
{
    struct stat folder = {0};

    fstat(capture->folder, &folder);
    snprintf(name, NAME_SIZE, TIMER_PREFIX "%llu", (unsigned long long)folder.st_ino);
}

static void drop_timer(struct capture *capture)
{
    char attached[NAME_SIZE], ours[NAME_SIZE];

    timer_name(capture, ours);
    sysfs_read(capture->folder, CURRENT_TRIGGER, attached, sizeof(attached));
    if (strcmp(attached, ours) == 0)
        sysfs_write(capture->folder, CURRENT_TRIGGER, "\n");
    remove_timer(ours);
}

static int claim(struct capture *capture, struct error *error)
{
    char node[NAME_SIZE];
    int status;

    snprintf(node, sizeof(node), "/dev/%s", iio_device_get_id(capture->device));
    /* The node admits one program, so whoever has it open owns the buffer. */
    capture->node = open(node, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (capture->node < 0)
        return error_set(error, -errno, "cannot open %s", node);
    if ((status = set(capture, "buffer/enable", 0, error)) == 0)
        drop_timer(capture);
    return status;
}

/* An open folder, or -1. */
static int open_trigger(const char *name)
{
    glob_t found = {0};
    int folder = -1;

    glob(SYSFS_DEVICES "/trigger*", 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc && folder < 0; i++) {
        char text[NAME_SIZE];

        folder = open(found.gl_pathv[i], O_PATH | O_CLOEXEC);
        if (folder >= 0 &&
            (sysfs_read(folder, "name", text, sizeof(text)) < 0 || strcmp(text, name) != 0)) {
            close(folder);
            folder = -1;
        }
    }
    globfree(&found);
    return folder;
}

/* A trigger that has a rate decides that of the records. */
static void pace_by(struct capture *capture, const char *trigger, bool is_ours)
{
    int folder = open_trigger(trigger);
    char text[32];
    double rate_hz;

    if (folder < 0)
        return;
    if (is_ours)
        sysfs_write_number(folder, "sampling_frequency", (unsigned)ceilf(capture->timer_hz));
    if (sysfs_read(folder, "sampling_frequency", text, sizeof(text)) == 0 &&
        attribute_number(text, &rate_hz) && rate_hz >= 1e-3 && rate_hz <= 1e6)
        capture->rate_hz = (float)rate_hz;
    close(folder);
}

/* One that is attached already, else the device's own, else a timer. False if there is none. */
static bool attach_trigger(struct capture *capture)
{
    const struct iio_device *own = capture_own_trigger(capture);
    char name[NAME_SIZE], path[sizeof(TIMERS) + NAME_SIZE];
    bool is_ours = false;

    if (sysfs_read(capture->folder, CURRENT_TRIGGER, name, sizeof(name)) < 0)
        return true; /* it has a FIFO and needs none */
    if (!*name) {
        if (own) {
            text_copy(name, sizeof(name), iio_device_get_name(own));
        } else {
            timer_name(capture, name);
            snprintf(path, sizeof(path), TIMERS "%s", name);
            is_ours = mkdir(path, 0755) == 0;
        }
        /* Writing an unknown name succeeds, and attaches nothing. */
        sysfs_write(capture->folder, CURRENT_TRIGGER, name);
        sysfs_read(capture->folder, CURRENT_TRIGGER, name, sizeof(name));
    }
    if (*name)
        pace_by(capture, name, is_ours);
    return *name;
}

static bool is_wanted(const struct capture *capture, int folder, const char *enable_file)
{
    char file[NAME_MAX + 8], text[32];
    int64_t index;

    snprintf(file, sizeof(file), "%.*s_index", (int)strlen(enable_file) - 3, enable_file);
    if (sysfs_read(folder, file, text, sizeof(text)) < 0 ||
        !parse_int64(text, 0, INT32_MAX, &index))
        return false;
    for (size_t i = 0; i < capture->element_count; i++)
        if (capture->elements[i].index == index)
            return true;
    return false;
}

/* Those that are not wanted go first: some devices refuse certain channels together. */
static int select_channels(struct capture *capture, struct error *error)
{
    int fd = openat(capture->folder, "scan_elements", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *folder = fd < 0 ? NULL : fdopendir(fd);
    int status = 0;

    if (!folder)
        return error_set(error, -errno, "cannot list the buffer's channels");
    for (unsigned enabling = 0; enabling <= 1; enabling++) {
        rewinddir(folder);
        for (const struct dirent *entry; status == 0 && (entry = readdir(folder));) {
            const char *suffix = strrchr(entry->d_name, '_');
            char file[NAME_MAX + 16];

            snprintf(file, sizeof(file), "scan_elements/%s", entry->d_name);
            if (suffix && strcmp(suffix, "_en") == 0 &&
                is_wanted(capture, fd, entry->d_name) == enabling)
                status = set(capture, file, enabling, error);
        }
    }
    closedir(folder);
    return status;
}

static enum stamps choose_clock(struct capture *capture)
{
    char clock[32];

    if (!capture->has_stamps)
        return STAMPS_NONE;
    sysfs_write(capture->folder, "current_timestamp_clock", "boottime");
    sysfs_read(capture->folder, "current_timestamp_clock", clock, sizeof(clock));
    return strcmp(clock, "boottime") == 0 ? STAMPS_BOOT_CLOCK : STAMPS_OTHER_CLOCK;
}

static int start(struct capture *capture, struct error *error)
{
    bool triggered = attach_trigger(capture);
    unsigned length;
    int status;

    if (capture->rate_hz <= 0)
        capture->rate_hz = capture->timer_hz;
    capture->stamps = choose_clock(capture);
    capture->watermark = capture_watermark(capture, capture->latency_ns);
    length =
        (unsigned)fminf(fmaxf(capture->rate_hz * QUEUE_S, MIN_QUEUE_RECORDS), MAX_QUEUE_RECORDS);
    if ((status = select_channels(capture, error)) < 0 ||
        (status = set(capture, "buffer/length", length, error)) < 0)
        return status;
    if (set(capture, "buffer/watermark", capture->watermark, NULL) < 0)
        capture->watermark = 1;
    capture->memory = must_calloc(CAPTURE_MAX_RECORDS, capture->record_bytes);
    capture->empty_ns = clock_now_ns();
    status = set(capture, "buffer/enable", 1, error);
    if (status == -EINVAL && !triggered)
        return error_set(error, -ENOTSUP,
                         "it has no trigger, and no timer could be made in " TIMERS
                         " (modprobe iio-trig-hrtimer)");
    return status;
}

static int read_records(struct capture *capture, const uint8_t **records)
{
    int64_t began_ns = clock_now_ns();
    size_t room = CAPTURE_MAX_RECORDS * capture->record_bytes;
    ssize_t bytes = read(capture->node, capture->memory, room);

    if (bytes < 0 && errno != EAGAIN && errno != EINTR)
        return -errno;
    bytes = MAX(bytes, 0);
    if ((size_t)bytes % capture->record_bytes)
        return -EBADMSG;
    if ((size_t)bytes < room)
        capture->empty_ns = began_ns;
    *records = capture->memory;
    return (int)((size_t)bytes / capture->record_bytes);
}

static void release(struct capture *capture)
{
    if (capture->node < 0)
        return;
    set(capture, "buffer/enable", 0, NULL);
    drop_timer(capture);
    close(capture->node);
    capture->node = -1;
    free(capture->memory);
    capture->memory = NULL;
}

const struct capture_ops local_capture = {claim, start, read_records, release};
