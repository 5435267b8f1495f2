/* Lines of the GPIO character device, version 2. */
#pragma once

#include "driver-svc/host/board.h"

/* A descriptor that is readable after the line has become active; or -1, with the fault set. */
int gpio_open_interrupt(const struct board_line *line, bool active_low, struct device_fault *fault);
/* The boot-clock time of the newest waiting edge; 0 if there is none, -1 if the line is gone. */
int64_t gpio_read_edges(int fd);
bool gpio_is_active(int fd);

/* An enable line, which is on while any chip of this process votes for it. */
struct gpio_rail;

/* Each user of a line gets the same rail. NULL, with the fault set, if it cannot be had. */
struct gpio_rail *gpio_rail_join(const struct board_line *line, bool active_low,
                                 struct device_fault *fault);
/* Harmless on NULL. Withdraw any vote first. */
void gpio_rail_leave(struct gpio_rail *rail);
/* A vote for it that fails is not counted. */
bool gpio_rail_vote(struct gpio_rail *rail, bool on, struct device_fault *fault);
