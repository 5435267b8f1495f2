/* The registry to and from files. Each returns an exit status; the path "-" is a standard stream.
 */
#pragma once

#include "gateway/client/sensorhub.h"

/* The values in force in a group and its subgroups, as one SEE config file. */
int registry_export(struct sensorhub *hub, const char *group, const char *path);
/* Every value from every source. */
int registry_backup(struct sensorhub *hub, const char *path);
int registry_restore(struct sensorhub *hub, const char *path);
