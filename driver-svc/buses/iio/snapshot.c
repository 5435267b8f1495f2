#include "driver-svc/buses/iio/snapshot.h"

#include <errno.h>
#include <iio.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "driver-svc/buses/iio/formats/names.h"
#include "driver-svc/buses/iio/sysfs.h"

/* iiod waits half of this for samples. */
#define REMOTE_TIMEOUT_MS 6000

struct snapshot *snapshot_new(const char *uri)
{
    struct snapshot *snapshot = must_calloc(1, sizeof(*snapshot));

    atomic_init(&snapshot->holder_count, 1);
    text_copy(snapshot->uri, sizeof(snapshot->uri), uri);
    return snapshot;
}

struct snapshot *snapshot_hold(struct snapshot *snapshot)
{
    atomic_fetch_add(&snapshot->holder_count, 1);
    return snapshot;
}

void snapshot_release(struct snapshot *snapshot)
{
    if (atomic_fetch_sub(&snapshot->holder_count, 1) > 1)
        return;
    if (snapshot->context)
        iio_context_destroy(snapshot->context);
    free(snapshot->entries);
    free(snapshot);
}

static bool find_place(const struct snapshot *snapshot, struct snapshot_entry *entry)
{
    const char *id = iio_device_get_id(entry->device), *label = iio_device_get_label(entry->device);
    char path[PATH_MAX], target[PATH_MAX] = "";

    if (snapshot_is_remote(snapshot)) {
        snprintf(entry->place, sizeof(entry->place), "%s%s%.64s", snapshot->uri, label ? " " : "",
                 label ? label : "");
        return true;
    }
    snprintf(path, sizeof(path), SYSFS_DEVICES "/%s", id);
    entry->plug_id = sysfs_plug_id(id);
    if (!entry->plug_id || readlink(path, target, sizeof(target) - 1) < 0)
        return false;
    /* Leaves room for a twin's number. */
    names_place(entry->place, sizeof(entry->place) - 8, target);
    return true;
}

/* Devices that nothing else tells apart are numbered in the kernel's order. */
static void number_twin(const struct snapshot *snapshot, struct snapshot_entry *entry)
{
    size_t length = strlen(entry->place);
    unsigned number = 1;

    for (const struct snapshot_entry *other = snapshot->entries; other < entry; other++)
        if (strcmp(other->name, entry->name) == 0 && strcmp(other->place, entry->place) == 0)
            snprintf(entry->place + length, sizeof(entry->place) - length, "#%u", ++number);
}

static void list_devices(struct snapshot *snapshot)
{
    unsigned count = iio_context_get_devices_count(snapshot->context);

    snapshot->entries = must_calloc(MIN(count, MAX_DEVICES) + 1, sizeof(*snapshot->entries));
    for (unsigned i = 0; i < count; i++) {
        const struct iio_device *device = iio_context_get_device(snapshot->context, i);
        const char *name = iio_device_get_name(device);
        struct snapshot_entry *entry = &snapshot->entries[snapshot->entry_count];

        if (strncmp(iio_device_get_id(device), SYSFS_DEVICE_PREFIX, strlen(SYSFS_DEVICE_PREFIX)) !=
            0)
            continue;
        if (snapshot->entry_count == MAX_DEVICES) {
            snapshot->left_out_count++;
            continue;
        }
        entry->device = device;
        text_copy(entry->name, sizeof(entry->name), name ? name : "unnamed");
        if (find_place(snapshot, entry)) {
            number_twin(snapshot, entry);
            snapshot->entry_count++;
        }
    }
}

void snapshot_take(struct snapshot *snapshot)
{
    bool remote = snapshot_is_remote(snapshot);
    int status;

    snapshot->context =
        remote ? iio_create_context_from_uri(snapshot->uri) : iio_create_local_context();
    status = snapshot->context ? 0 : errno ? -errno : -EIO;
    if (snapshot->context && remote)
        status = iio_context_set_timeout(snapshot->context, REMOTE_TIMEOUT_MS);
    if (status == 0) {
        list_devices(snapshot);
        return;
    }
    if (snapshot->context)
        iio_context_destroy(snapshot->context);
    snapshot->context = NULL;
    iio_strerror(-status, snapshot->failure.text, sizeof(snapshot->failure.text));
}

bool snapshot_still_has(const struct snapshot *snapshot, const struct snapshot_entry *entry)
{
    /* The one request that always goes to iiod and involves no device. */
    if (snapshot_is_remote(snapshot))
        return iio_context_set_timeout(snapshot->context, REMOTE_TIMEOUT_MS) == 0;
    return sysfs_plug_id(iio_device_get_id(entry->device)) == entry->plug_id;
}
