#include "gateway/cli/calibrate_rest.h"

#include <stdlib.h>

#include "bus/base/util.h"

/* The length of a noise vector passes this many times its root mean square almost never. */
#define NOISE_ALLOWANCE 3

struct rest_block {
    double count, sum[3], sum_of_squares;
};

void rest_log_add(struct rest_log *log, int64_t elapsed_ns, struct vec3 reading)
{
    size_t index = (size_t)(elapsed_ns / REST_BLOCK_NS);
    const double values[3] = {reading.x, reading.y, reading.z};

    if (index >= log->block_count)
        log->blocks = must_realloc(log->blocks, index + 1, sizeof(*log->blocks));
    while (log->block_count <= index)
        log->blocks[log->block_count++] = (struct rest_block){0};
    log->blocks[index].count++;
    for (int i = 0; i < 3; i++) {
        log->blocks[index].sum[i] += values[i];
        log->blocks[index].sum_of_squares += values[i] * values[i];
    }
}

void rest_log_clear(struct rest_log *log)
{
    free(log->blocks);
    *log = (struct rest_log){0};
}

static struct rest_block total_of(const struct rest_log *log, size_t first, size_t end)
{
    struct rest_block total = {0};

    for (size_t index = first; index < MIN(end, log->block_count); index++) {
        total.count += log->blocks[index].count;
        total.sum_of_squares += log->blocks[index].sum_of_squares;
        for (int i = 0; i < 3; i++)
            total.sum[i] += log->blocks[index].sum[i];
    }
    return total;
}

static struct vec3 mean_of(struct rest_block block)
{
    return (struct vec3){block.sum[0] / block.count, block.sum[1] / block.count,
                         block.sum[2] / block.count};
}

static double squares_about_mean(struct rest_block block)
{
    double squares = block.sum_of_squares;

    for (int i = 0; block.count && i < 3; i++)
        squares -= block.sum[i] * block.sum[i] / block.count;
    return MAX(squares, 0);
}

/* From the scatter within blocks, to which slow motion adds little. */
static double noise_of(const struct rest_log *log, size_t first, size_t end)
{
    double squares = 0, freedom = 0;

    for (size_t index = first; index < MIN(end, log->block_count); index++) {
        squares += squares_about_mean(log->blocks[index]);
        freedom += MAX(log->blocks[index].count - 1, 0);
    }
    return freedom ? sqrt(squares / freedom) : 0;
}

static bool means_agree(struct rest_block a, struct rest_block b, double limit, double noise)
{
    return vec3_norm(vec3_sub(mean_of(a), mean_of(b))) <=
           limit + NOISE_ALLOWANCE * noise * sqrt(1 / a.count + 1 / b.count);
}

bool rest_log_is_still(const struct rest_log *log, size_t first, size_t end,
                       const struct rest_limits *limits)
{
    size_t middle = (first + end) / 2;
    struct rest_block all = total_of(log, first, end), early = total_of(log, first, middle),
                      late = total_of(log, middle, end);
    double noise = noise_of(log, first, end);

    if (early.count < 2 || late.count < 2 ||
        !(sqrt(squares_about_mean(all) / all.count) <= limits->max_spread))
        return false;
    for (size_t index = first; index < MIN(end, log->block_count); index++)
        if (log->blocks[index].count &&
            !means_agree(log->blocks[index], all, 2 * limits->max_drift, noise))
            return false;
    return means_agree(early, late, limits->max_drift, noise);
}

bool rest_log_mean(const struct rest_log *log, size_t first, size_t end, struct vec3 *mean)
{
    struct rest_block total = total_of(log, first, end);

    if (total.count)
        *mean = mean_of(total);
    return total.count > 0;
}
