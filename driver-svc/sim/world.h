/*
 * A device carried by a walker, turned about, or lying still. All that it senses derives from one
 * orientation and one acceleration, which are functions of the time alone.
 */
#pragma once

#include "driver-svc/sim/model.h"

enum world_motion {
    WORLD_STILL,
    WORLD_WALK,
    WORLD_TURN,
};

/* Plain data: a copy goes on where the original would. */
struct world {
    int64_t origin_ns;
    /* Each of these moves smoothly from its old value to its new one. */
    struct world_fade {
        int64_t began_ns;
        double from, to;
    } walking, turning, posing;
    double pose_from[4], pose_to[4];
    double pressure_hpa, temperature_c, humidity_percent, light_lux, distance_cm;
};

/* It lies face up, with y to the north; the motion begins 2 s later. */
void world_init(struct world *world, int64_t t_ns, enum world_motion motion);
void world_set_motion(struct world *world, int64_t t_ns, enum world_motion motion);
/* Turns it over until that axis (0 to 2) points up, or down. */
void world_set_pose(struct world *world, int64_t t_ns, unsigned axis, bool down);
void world_sense(const struct world *world, int64_t t_ns, struct physical *physical);
