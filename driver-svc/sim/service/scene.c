#include "driver-svc/sim/service/scene.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "bus/base/paths.h"

#define MAX_BIAS 5000

static const char *const motions[] = {"still", "walk", "turn", NULL}; /* as enum world_motion */
static const char *const poses[] = {"+x", "-x", "+y", "-y", "+z", "-z", NULL};

static int index_of(const char *const *words, const char *word)
{
    for (int i = 0; word && words[i]; i++)
        if (strcmp(words[i], word) == 0)
            return i;
    return -1;
}

bool scene_knows_motion(const char *name)
{
    return index_of(motions, name) >= 0;
}

int scene_choice(const struct settings *settings, const char *group, const char *name,
                 const char *const *words, int fallback)
{
    const char *text = settings_text(settings, group, "", name);
    int index = index_of(words, text);
    char known[160] = "";

    if (index >= 0 || !text)
        return index >= 0 ? index : fallback;
    for (; *words; words++)
        snprintf(known + strlen(known), sizeof(known) - strlen(known), " %s", *words);
    log_warning("%s %s is '%s', and must be one of:%s", group, name, text, known);
    return fallback;
}

double scene_number(const struct settings *settings, const char *group, const char *name,
                    double min, double max, double fallback)
{
    double value = settings_number(settings, group, "", name, fallback);

    if (value >= min && value <= max)
        return value;
    log_warning("%s %s is %g, and must be from %g to %g", group, name, value, min, max);
    return fallback;
}

/* Reads or writes the world's file; false if that failed. */
static bool move_world(struct world *world, bool save)
{
    struct path path;
    ssize_t size;
    int fd;

    if (path_in(&path, HUB_DIR_BUS, "driver-sim", ".world", NULL) < 0 ||
        (fd = open(path.text, O_CLOEXEC | (save ? O_WRONLY | O_CREAT : O_RDONLY), 0600)) < 0)
        return false;
    size = save ? write(fd, world, sizeof(*world)) : read(fd, world, sizeof(*world));
    close(fd);
    return size == sizeof(*world);
}

static enum world_motion given_motion(const struct scene *scene)
{
    return scene->given_motion ? index_of(motions, scene->given_motion) : WORLD_WALK;
}

void scene_init(struct scene *scene, const char *motion, bool is_restart)
{
    *scene = (struct scene){.given_motion = motion, .is_fresh = !is_restart};
    if (is_restart && move_world(&scene->world, false) && scene->world.origin_ns < clock_now_ns())
        return;
    world_init(&scene->world, clock_now_ns(), given_motion(scene));
    move_world(&scene->world, true);
}

static void read_distortion(struct distortion *distortion, const struct settings *settings,
                            const char *group)
{
    char name[16];

    for (int row = 0; row < 3; row++) {
        snprintf(name, sizeof(name), "bias_%c", 'x' + row);
        distortion->bias[row] = scene_number(settings, group, name, -MAX_BIAS, MAX_BIAS, 0);
        snprintf(name, sizeof(name), "scale_%c", 'x' + row);
        distortion->matrix[row][row] = scene_number(settings, group, name, -10, 10, 1);
        for (int column = row + 1; column < 3; column++) {
            snprintf(name, sizeof(name), "skew_%c%c", 'x' + row, 'x' + column);
            distortion->matrix[row][column] = distortion->matrix[column][row] =
                scene_number(settings, group, name, -1, 1, 0);
        }
    }
}

/* --motion outranks what an earlier run left in the registry, but not what is set from now on. */
static enum world_motion read_motion(struct scene *scene, struct consumer *consumer,
                                     const struct settings *settings)
{
    int motion = scene_choice(settings, "sim", "motion", motions, (int)given_motion(scene));
    ShRegistryItem item = SH_REGISTRY_ITEM__INIT;

    if (scene->is_fresh && scene->given_motion && motion != (int)given_motion(scene)) {
        item.group = "sim";
        item.name = "motion";
        item.value = (char *)scene->given_motion;
        settings_store(consumer, &item, 1, false);
        scene->stale_motion = motions[motion];
    }
    scene->is_fresh &= !settings_are_loaded(settings);
    if (scene->stale_motion == motions[motion])
        return given_motion(scene);
    scene->stale_motion = NULL;
    return (enum world_motion)motion;
}

void scene_apply_settings(struct scene *scene, struct consumer *consumer,
                          const struct settings *settings)
{
    struct world *world = &scene->world;
    int pose = scene_choice(settings, "sim", "pose", poses, index_of(poses, "+z"));

    world_set_motion(world, clock_now_ns(), read_motion(scene, consumer, settings));
    world_set_pose(world, clock_now_ns(), (unsigned)pose / 2, pose % 2);
    world->pressure_hpa = scene_number(settings, "sim", "pressure_hpa", 0, 2000, 1013.25);
    world->temperature_c = scene_number(settings, "sim", "temperature_c", -100, 200, 25);
    world->humidity_percent = scene_number(settings, "sim", "humidity_percent", 0, 100, 45);
    world->light_lux = scene_number(settings, "sim", "light_lux", 0, 1e6, 320);
    world->distance_cm = scene_number(settings, "sim", "distance_cm", 0, 1e4, 100);
    read_distortion(&scene->accel, settings, "sim.accel");
    read_distortion(&scene->gyro, settings, "sim.gyro");
    read_distortion(&scene->mag, settings, "sim.mag");
    move_world(world, true);
}

static void distort(const struct distortion *distortion, double vector[3])
{
    double x = vector[0], y = vector[1], z = vector[2];

    for (int i = 0; i < 3; i++)
        vector[i] = distortion->matrix[i][0] * x + distortion->matrix[i][1] * y +
                    distortion->matrix[i][2] * z + distortion->bias[i];
}

void scene_sense(void *scene, int64_t t_ns, struct physical *physical)
{
    const struct scene *self = scene;

    world_sense(&self->world, t_ns, physical);
    distort(&self->accel, physical->accel);
    distort(&self->gyro, physical->gyro);
    distort(&self->mag, physical->mag);
}
