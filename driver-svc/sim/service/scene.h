/* The simulated world and its sensors' errors, as the registry's group `sim` sets them. */
#pragma once

#include "driver-svc/sim/world.h"
#include "services/runtime/settings.h"

/* What is measured is the matrix times the truth, plus the bias. */
struct distortion {
    double matrix[3][3], bias[3];
};

struct scene {
    struct world world;
    struct distortion accel, gyro, mag;
    const char *given_motion; /* on the command line, or NULL */
    const char *stale_motion; /* left in the registry by an earlier run, and being replaced */
    bool is_fresh;
};

bool scene_knows_motion(const char *name);
/* After a crash it goes on with the world that the last run left. */
void scene_init(struct scene *scene, const char *motion, bool is_restart);
void scene_apply_settings(struct scene *scene, struct consumer *consumer,
                          const struct settings *settings);
/* For model.sense. */
void scene_sense(void *scene, int64_t t_ns, struct physical *physical);

/* Which of the words, a list that ends with NULL, the item is; with a warning if it is none. */
int scene_choice(const struct settings *settings, const char *group, const char *name,
                 const char *const *words, int fallback);
/* As settings_number(), with a warning and the fallback for a value outside the limits. */
double scene_number(const struct settings *settings, const char *group, const char *name,
                    double min, double max, double fallback);
