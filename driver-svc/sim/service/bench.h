/* The simulated board: a model in each of four sockets, set up by the groups `sim.SOCKET`. */
#pragma once

#include "driver-svc/host/host.h"
#include "driver-svc/sim/service/scene.h"

struct bench;

struct bench *bench_new(struct loop *loop, struct scene *scene);
void bench_free(struct bench *bench);

/* Its context is a bench. */
extern const struct host_bus bench_bus;
