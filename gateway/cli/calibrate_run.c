#include "gateway/cli/calibrate_run.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bus/base/clock.h"
#include "gateway/cli/calibrate_rest.h"
#include "gateway/cli/cli.h"

#define GOING_ON 1
#define RATE_HZ 100
#define SILENCE_NS (10 * NS_PER_S)
#define WITNESS_SILENCE_NS (2 * NS_PER_S)
#define WAIT_MS 250
#define SHORTEST_REST_BLOCKS 4
#define MIN_FACE_ALIGNMENT 0.9f /* the cosine of 26 degrees */
#define MAG_SPACING_UT 3        /* so that a pause weighs no more than a pass */
#define MAX_MAG_READINGS 4096
#define BAR_CELLS 20

enum kind {
    ACCEL,
    GYRO,
    MAG,
    KIND_COUNT
};

static const char *const type_names[KIND_COUNT] = {"accel", "gyro", "mag"};
static const struct rest_limits rest_limits[KIND_COUNT] = {
    [ACCEL] = {0.15f, 0.015f},
    [GYRO] = {0.02f, 0.001f},
    [MAG] = {3, 0.2f},
};

struct input {
    struct sensorhub_stream *stream;
    struct rest_log log;
    int64_t heard_at_ns;
};

struct run {
    const struct calibration_plan *plan;
    struct calibration_result *result;
    struct error *error; /* holds the reason to refuse if time runs out */
    enum kind kind;
    /* The others are witnesses: to a gyroscope, a steady turn looks like a bias. */
    struct input inputs[KIND_COUNT];
    bool has_begun;
    int64_t first_t_ns;
    size_t judged_blocks;

    unsigned faces_done;
    struct vec3 face_means[FACE_COUNT];
    struct vec3 readings[MAX_MAG_READINGS]; /* what the errors are measured on */
    size_t reading_count;

    char shown[160];
};

static void end_progress_line(struct run *run)
{
    if (run->shown[0] && isatty(STDERR_FILENO))
        fputc('\n', stderr);
    run->shown[0] = '\0';
}

static void show_progress(struct run *run, float part, const char *format, ...) PRINTF_LIKE(3);

/* A terminal gets a bar that is redrawn; a log gets a line when the words change. */
static void show_progress(struct run *run, float part, const char *format, ...)
{
    char text[sizeof(run->shown)];
    int cells = (int)(part * BAR_CELLS);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r[%.*s%*s] %s\033[K", cells, "####################", BAR_CELLS - cells,
                "", text);
    else if (strcmp(text, run->shown) != 0)
        fprintf(stderr, "%s\n", text);
    memcpy(run->shown, text, sizeof(text));
}

static bool is_present(const struct input *input)
{
    return input->stream && clock_now_ns() - input->heard_at_ns < WITNESS_SILENCE_NS;
}

/* The first sensor that saw motion in those blocks, or KIND_COUNT. */
static enum kind who_saw_motion(const struct run *run, size_t first, size_t end)
{
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        const struct input *input = &run->inputs[kind];

        if ((kind == run->kind || input->log.block_count >= end) &&
            !rest_log_is_still(&input->log, first, end, &rest_limits[kind]))
            return kind;
    }
    return KIND_COUNT;
}

/* The length of the longest window of rest that ends with the block just judged. */
static size_t blocks_at_rest(const struct run *run)
{
    size_t end = run->judged_blocks;

    for (size_t length = MIN(end, REST_WINDOW_BLOCKS); length >= SHORTEST_REST_BLOCKS; length--)
        if (who_saw_motion(run, end - length, end) == KIND_COUNT)
            return length;
    return 0;
}

static void keep_window(struct run *run)
{
    for (size_t block = run->judged_blocks - REST_WINDOW_BLOCKS; block < run->judged_blocks;
         block++)
        run->reading_count += rest_log_mean(&run->inputs[run->kind].log, block, block + 1,
                                            &run->readings[run->reading_count]);
}

static void measure_errors(struct run *run, float length)
{
    const struct fit old = {run->plan->old_offset, MAT3_IDENTITY};
    struct calibration_result *result = run->result;

    result->error_before = fit_length_error(&old, run->readings, run->reading_count, length);
    result->error_after = fit_length_error(&result->fit, run->readings, run->reading_count, length);
}

static int judge_one_position(struct run *run, size_t rest_blocks, struct vec3 mean)
{
    struct fit *fit = &run->result->fit;
    size_t end = run->judged_blocks;
    struct vec3 truth;

    show_progress(run, (float)rest_blocks / REST_WINDOW_BLOCKS, "%s",
                  rest_blocks ? "Measuring: keep it still" : "Waiting for it to lie still");
    error_set(run->error, 0, "it never lay still for 3 s: %s",
              who_saw_motion(run, end - MIN(end, REST_WINDOW_BLOCKS), end) == MAG
                  ? "the magnetic field kept changing; if it is not turning, use --ignore-mag"
                  : "put it on something steady");
    if (rest_blocks < REST_WINDOW_BLOCKS)
        return GOING_ON;
    if ((run->kind == GYRO ? fit_gyro(fit, mean, run->error)
                           : fit_accel_level(fit, mean, run->plan->gravity, run->error)) < 0)
        return -EINVAL;
    /* Here the whole vector is known, and not just its length. */
    truth = fit_apply(fit, mean);
    keep_window(run);
    for (size_t i = 0; i < run->reading_count; i++)
        run->readings[i] = vec3_sub(run->readings[i], truth);
    measure_errors(run, 0);
    return 0;
}

static int judge_six_positions(struct run *run, size_t rest_blocks, struct vec3 mean)
{
    int face = face_nearest(mean), done_count;
    bool is_new = rest_blocks && !(run->faces_done & 1U << face);
    bool is_square = vec3_dot(vec3_unit(mean), face_direction(face)) >= MIN_FACE_ALIGNMENT;
    char missing[3 * FACE_COUNT + 1] = "", *end = missing;

    if (is_new && is_square && rest_blocks == REST_WINDOW_BLOCKS) {
        run->faces_done |= 1U << face;
        run->face_means[face] = mean;
        keep_window(run);
        show_progress(run, 1, "%s up: done", face_name(face));
        end_progress_line(run);
        is_new = false;
    }
    for (int each = 0; each < FACE_COUNT; each++)
        if (!(run->faces_done & 1U << each))
            end = stpcpy(stpcpy(end, " "), face_name(each));
    if ((done_count = __builtin_popcount(run->faces_done)) == FACE_COUNT) {
        if (fit_accel_faces(&run->result->fit, run->face_means, run->plan->gravity, run->error) < 0)
            return -EINVAL;
        run->result->has_matrix = true;
        measure_errors(run, run->plan->gravity);
        return 0;
    }
    if (is_new && is_square)
        show_progress(run, (float)rest_blocks / REST_WINDOW_BLOCKS, "%s up: keep it still",
                      face_name(face));
    else
        show_progress(run, 0, "%d of 6 done; %s up:%s", done_count,
                      is_new ? "it is tilted; turn squarely" : "turn one of these", missing);
    error_set(run->error, 0, "it never lay still with these axes up:%s", missing);
    return GOING_ON;
}

/* At the end, less than full coverage will do if the fit is still sure. */
static int judge_turning(struct run *run, bool is_last_chance)
{
    struct mag_survey survey;
    int verdict = fit_mag(&survey, run->readings, run->reading_count, run->error);

    show_progress(run, survey.coverage, "Coverage %.0f %%", 100 * survey.coverage);
    if (!is_last_chance && (verdict < 0 || survey.coverage < MAG_WANTED_COVERAGE))
        return GOING_ON;
    if (verdict == 0) {
        *run->result = (struct calibration_result){survey.fit, true, .coverage = survey.coverage,
                                                   .field_ut = survey.field_ut};
        measure_errors(run, survey.field_ut);
    }
    return verdict;
}

static int judge_next_block(struct run *run)
{
    struct vec3 mean = {0};
    size_t rest_blocks;

    run->judged_blocks++;
    if (run->kind == MAG)
        return judge_turning(run, false);
    rest_blocks = blocks_at_rest(run);
    rest_log_mean(&run->inputs[run->kind].log, run->judged_blocks - rest_blocks, run->judged_blocks,
                  &mean);
    return run->plan->six_positions ? judge_six_positions(run, rest_blocks, mean)
                                    : judge_one_position(run, rest_blocks, mean);
}

static int give_up(struct run *run)
{
    return run->kind == MAG ? judge_turning(run, true) : -ETIMEDOUT;
}

/* A block is whole once every input that is still heard from has passed it. */
static int judge_whole_blocks(struct run *run)
{
    size_t begun = run->inputs[run->kind].log.block_count;
    int verdict = GOING_ON;

    for (enum kind kind = 0; kind < KIND_COUNT; kind++)
        if (is_present(&run->inputs[kind]))
            begun = MIN(begun, run->inputs[kind].log.block_count);
    while (verdict == GOING_ON && run->judged_blocks + 1 < begun) {
        verdict = judge_next_block(run);
        if (verdict == GOING_ON &&
            (double)run->judged_blocks * REST_BLOCK_NS >= run->plan->timeout_s * NS_PER_S)
            verdict = give_up(run);
    }
    return verdict;
}

static void keep_mag_reading(struct run *run, struct vec3 reading)
{
    if (run->reading_count &&
        vec3_norm(vec3_sub(reading, run->readings[run->reading_count - 1])) < MAG_SPACING_UT)
        return;
    if (run->reading_count == MAX_MAG_READINGS) {
        run->reading_count /= 2;
        for (size_t i = 0; i < run->reading_count; i++)
            run->readings[i] = run->readings[2 * i];
    }
    run->readings[run->reading_count++] = reading;
}

static void take_samples(struct run *run, struct input *input, const struct sensorhub_event *event)
{
    int64_t last_ns = (int64_t)(run->plan->timeout_s * NS_PER_S) + 2 * REST_BLOCK_NS;
    bool is_subject = input == &run->inputs[run->kind];

    input->heard_at_ns = clock_now_ns();
    for (size_t i = 0; i < event->sample_count; i++) {
        struct vec3 reading = vec3_from(&event->values[i * event->value_count]);

        if (!run->has_begun)
            run->first_t_ns = event->t_ns[i];
        run->has_begun = true;
        if (event->t_ns[i] < run->first_t_ns || !vec3_is_within(reading, INFINITY))
            continue;
        if (is_subject)
            reading = vec3_add(reading, run->plan->old_offset);
        rest_log_add(&input->log, MIN(event->t_ns[i] - run->first_t_ns, last_ns), reading);
        if (run->kind == MAG)
            keep_mag_reading(run, reading);
    }
}

static int take_event(struct run *run, const struct sensorhub_event *event)
{
    struct input *input = event->user_data;
    int verdict;

    if (event->kind == SENSORHUB_EVENT_BROKEN_PIPE)
        return error_set(run->error, -EPIPE, "%s", event->text);
    if (event->kind == SENSORHUB_EVENT_SAMPLES)
        take_samples(run, input, event);
    if (event->kind == SENSORHUB_EVENT_END) {
        sensorhub_stream_close(input->stream);
        input->stream = NULL;
    }
    verdict = judge_whole_blocks(run);
    for (enum kind kind = 0; kind < KIND_COUNT; kind++)
        if (run->inputs[kind].stream)
            return verdict;
    return verdict == GOING_ON ? give_up(run) : verdict;
}

static int watch(struct sensorhub *hub, struct run *run)
{
    int verdict = GOING_ON;

    while (verdict == GOING_ON) {
        const struct sensorhub_event *event;

        if (cli_interrupted)
            verdict = error_set(run->error, -EINTR, "interrupted");
        else if (sensorhub_read_event(hub, &event, WAIT_MS) > 0)
            verdict = take_event(run, event);
        if (verdict == GOING_ON && clock_now_ns() - run->inputs[run->kind].heard_at_ns > SILENCE_NS)
            verdict = error_set(run->error, -ETIMEDOUT,
                                "%s sent nothing for 10 s; see 'sensorhub status'",
                                type_names[run->kind]);
    }
    return verdict;
}

static bool subscribe(struct sensorhub *hub, struct input *input,
                      const struct sensorhub_sensor *sensor)
{
    const struct sensorhub_request request = {RATE_HZ, .calibration = SENSORHUB_CALIBRATION_FACTORY,
                                              .flags = SENSORHUB_NATIVE_RATE};

    input->stream = sensorhub_subscribe(hub, sensor->suid, &request, input);
    input->heard_at_ns = clock_now_ns();
    return input->stream != NULL;
}

/* One on the same chip is best; else any on the same rigid body. */
static void call_witness(struct sensorhub *hub, struct run *run, enum kind kind)
{
    struct sensorhub_sensor_list *list = sensorhub_list(hub);
    const struct sensorhub_sensor *subject = run->plan->sensor, *best = NULL;

    for (size_t i = 0; list && i < list->count; i++) {
        const struct sensorhub_sensor *each = list->sensors[i];

        if (each->available && strcmp(each->type, type_names[kind]) == 0 &&
            each->rigid_body == subject->rigid_body &&
            (!best || strcmp(each->board_group, subject->board_group) == 0))
            best = each;
    }
    if (best)
        subscribe(hub, &run->inputs[kind], best);
    sensorhub_sensor_list_free(list);
}

static const char *instructions_for(const struct run *run)
{
    if (run->kind == MAG)
        return "Away from magnets and steel, turn the device slowly about all its axes.";
    if (run->kind == GYRO)
        return "Put the device down and do not touch it.";
    return run->plan->six_positions
               ? "Rest the device on each of its six sides, in any order, for 3 s each."
               : "Lay the device on a level surface and do not touch it.";
}

int calibration_run(struct sensorhub *hub, const struct calibration_plan *plan,
                    struct calibration_result *result, struct error *error)
{
    struct run *run = must_calloc(1, sizeof(*run));
    int verdict;

    *result = (struct calibration_result){0};
    run->plan = plan;
    run->result = result;
    run->error = error;
    while (run->kind < MAG && strcmp(plan->sensor->type, type_names[run->kind]) != 0)
        run->kind++;
    error_set(error, 0, "the stream ended too soon");
    if (subscribe(hub, &run->inputs[run->kind], plan->sensor)) {
        if (run->kind == GYRO)
            call_witness(hub, run, ACCEL);
        if (run->kind == GYRO && !plan->ignore_mag)
            call_witness(hub, run, MAG);
        fprintf(stderr, "%s\n", instructions_for(run));
        verdict = watch(hub, run);
        end_progress_line(run);
    } else {
        verdict = error_set(error, -EIO, "%s", sensorhub_last_error());
    }
    for (enum kind kind = 0; kind < KIND_COUNT; kind++) {
        sensorhub_stream_close(run->inputs[kind].stream);
        rest_log_clear(&run->inputs[kind].log);
    }
    free(run);
    return verdict;
}
