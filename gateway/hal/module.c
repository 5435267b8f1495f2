/* What Android's loader looks for. */
#include <errno.h>
#include <string.h>

#include "gateway/hal/catalog.h"
#include "gateway/hal/device.h"

static int open_device(const struct hw_module_t *module, const char *id,
                       struct hw_device_t **device)
{
    if (!id || !device || strcmp(id, SENSORS_HARDWARE_POLL) != 0)
        return -EINVAL;
    return device_open((struct hw_module_t *)module, device);
}

static int get_sensors_list(struct sensors_module_t *module, const struct sensor_t **list)
{
    const struct catalog *catalog = catalog_get();

    (void)module;
    if (list)
        *list = catalog ? catalog->sensors : NULL;
    return catalog ? catalog->count : 0;
}

/* Data injection, the only other mode, came with 1.4. */
static int set_operation_mode(unsigned mode)
{
    return mode == 0 ? 0 : -EINVAL;
}

static struct hw_module_methods_t methods = {open_device};

/* Not const: the loader stores its handle in it. */
__attribute__((visibility("default"))) struct sensors_module_t HMI = {
    .common = {.tag = HARDWARE_MODULE_TAG,
               .module_api_version = SENSORS_MODULE_API_VERSION_0_1,
               .hal_api_version = HARDWARE_HAL_API_VERSION,
               .id = SENSORS_HARDWARE_MODULE_ID,
               .name = "sensorhub " SENSORHUB_VERSION,
               .author = "The sensorhub project",
               .methods = &methods},
    .get_sensors_list = get_sensors_list,
    .set_operation_mode = set_operation_mode,
};
