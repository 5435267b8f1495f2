#include "driver-svc/buses/replay/player.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus/base/clock.h"
#include "bus/base/log.h"
#include "bus/base/paths.h"
#include "services/runtime/sensor.h"

/* Clients started together, and an algorithm's other inputs, all get the first row. */
#define LEAD_IN_NS (200 * NS_PER_MS)
#define ROWS_PER_TURN 1024
#define ROWS_PER_HEARTBEAT 65536
/* A fast replay goes in bursts rather than waking for each row. */
#define FAST_BURST_NS NS_PER_MS

struct channel {
    struct sensor *sensor; /* NULL if the column is empty throughout */
    uint64_t interval_count;
    bool has_samples, is_on_change;
    int64_t first_ns, last_ns;
    float rate_hz, largest, smallest_step, previous;
    struct recording_cell current; /* for an on-change sensor's later subscribers */
    int64_t current_ns;
};

struct player {
    struct service *service;
    struct player_options options;
    struct recording *recording;
    const struct recording_row *row; /* the next one due */
    size_t channel_count;
    struct channel channels[RECORDING_MAX_CHANNELS];
    int64_t lap_ns;       /* from the first row to the first row again */
    int64_t start_ns;     /* 0 until the first subscriber */
    int64_t lap_start_ns; /* since start_ns, in the recording's time */
    struct loop_timer timer;
};

static void note_sample(struct channel *channel, const struct recording_cell *cell,
                        unsigned value_count, int64_t t_ns)
{
    float step = fabsf(cell->values[0] - channel->previous);

    if (channel->has_samples)
        channel->interval_count += 1 + cell->lost_before;
    else
        channel->first_ns = t_ns;
    if (channel->has_samples && step > 0 &&
        (channel->smallest_step == 0 || step < channel->smallest_step))
        channel->smallest_step = step;
    channel->has_samples = true;
    channel->last_ns = t_ns;
    channel->previous = cell->values[0];
    for (unsigned i = 0; i < value_count; i++)
        if (isfinite(cell->values[i]))
            channel->largest = fmaxf(channel->largest, fabsf(cell->values[i]));
}

static int rewind_recording(struct player *player, struct error *error)
{
    recording_close(player->recording);
    player->recording = recording_open(player->options.path, &player->options.reading, error);
    /* The first reading has said all there is to say. */
    player->options.reading.show_progress = false;
    player->options.reading.quiet = true;
    return player->recording ? recording_next(player->recording, &player->row, error) : -EINVAL;
}

static int survey(struct player *player, struct error *error)
{
    int result = rewind_recording(player, error);
    int64_t row_count = 0, last_ns = 0;

    for (; result > 0; result = recording_next(player->recording, &player->row, error)) {
        player->channel_count = recording_channel_count(player->recording);
        for (size_t i = 0; i < player->channel_count; i++)
            if (player->row->cells[i].present)
                note_sample(&player->channels[i], &player->row->cells[i],
                            recording_channel_type(player->recording, i)->value_count,
                            player->row->t_ns);
        last_ns = player->row->t_ns;
        if (++row_count % ROWS_PER_HEARTBEAT == 0)
            service_heartbeat(player->service);
    }
    if (result < 0)
        return result;
    if (row_count < 2 || last_ns == 0)
        return error_set(error, -EINVAL, "%s: a recording needs rows at two times or more",
                         player->options.path);
    player->lap_ns = last_ns + last_ns / (row_count - 1);
    return rewind_recording(player, error);
}

static void finish(struct player *player, const char *cause)
{
    for (size_t i = 0; i < player->channel_count; i++)
        if (player->channels[i].sensor)
            sensor_finish(player->channels[i].sensor, cause);
}

static void publish_row(struct player *player)
{
    int64_t t_ns = player->start_ns + player->lap_start_ns + player->row->t_ns;

    for (size_t i = 0; i < player->channel_count; i++) {
        const struct recording_cell *cell = &player->row->cells[i];

        if (!cell->present || !player->channels[i].sensor)
            continue;
        player->channels[i].current = *cell;
        player->channels[i].current_ns = t_ns;
        sensor_report_lost(player->channels[i].sensor, cell->lost_before);
        sensor_publish(player->channels[i].sensor, t_ns, cell->values, ACCURACY_HIGH);
    }
}

/* False at the end. */
static bool advance(struct player *player)
{
    struct error error;
    int result = recording_next(player->recording, &player->row, &error);

    if (result == 0 && player->options.loop) {
        player->lap_start_ns += player->lap_ns;
        result = rewind_recording(player, &error);
    }
    if (result < 0)
        log_error("%s", error.text);
    if (result <= 0)
        finish(player, result < 0 ? error.text : "the recording has ended");
    return result > 0;
}

static int64_t row_due_ns(const struct player *player)
{
    return player->start_ns +
           llround((double)(player->lap_start_ns + player->row->t_ns) / player->options.speed);
}

static void play(void *context)
{
    struct player *player = context;
    int64_t now_ns = clock_now_ns(), due_ns;

    for (int i = 0; (due_ns = row_due_ns(player)) <= now_ns && i < ROWS_PER_TURN; i++) {
        publish_row(player);
        if (!advance(player))
            return;
    }
    if (player->options.speed > 1 && due_ns > now_ns)
        due_ns = MAX(due_ns, now_ns + FAST_BURST_NS);
    loop_timer_at(&player->timer, MAX(due_ns, now_ns));
}

static FILE *open_start_file(const struct player *player, const char *mode)
{
    struct path path;

    if (path_in(&path, HUB_DIR_BUS, service_name(player->service), ".start", NULL) < 0)
        return NULL;
    return fopen(path.text, mode);
}

static void save_start(const struct player *player)
{
    FILE *file = open_start_file(player, "we");

    if (!file)
        return;
    fwrite(&player->start_ns, sizeof(player->start_ns), 1, file);
    fclose(file);
}

/* Like hardware, the recording has gone on while the driver was away. */
static void continue_after_restart(struct player *player)
{
    FILE *file = service_is_restart(player->service) ? open_start_file(player, "re") : NULL;
    int64_t played_ns;

    if (file && fread(&player->start_ns, sizeof(player->start_ns), 1, file) != 1)
        player->start_ns = 0;
    if (file)
        fclose(file);
    save_start(player);
    if (!player->start_ns)
        return;
    played_ns = llround((double)(clock_now_ns() - player->start_ns) * player->options.speed);
    if (player->options.loop && played_ns > 0)
        player->lap_start_ns = played_ns / player->lap_ns * player->lap_ns;
    for (int64_t count = 1; player->lap_start_ns + player->row->t_ns <= played_ns; count++) {
        publish_row(player); /* to nobody, but it keeps the on-change values current */
        if (!advance(player))
            return;
        if (count % ROWS_PER_HEARTBEAT == 0)
            service_heartbeat(player->service);
    }
    loop_timer_in(&player->timer, 0);
}

static void configure(void *context, struct sensor *sensor, const struct demand *demand)
{
    struct player *player = context;

    if (!demand->active)
        return;
    for (size_t i = 0; i < player->channel_count; i++) {
        const struct channel *channel = &player->channels[i];

        if (channel->sensor != sensor)
            continue;
        sensor_set_config(sensor, &(struct sensor_config){.rate_hz = channel->rate_hz});
        if (channel->current.present && channel->is_on_change)
            sensor_publish(sensor, channel->current_ns, channel->current.values, ACCURACY_HIGH);
    }
    if (player->start_ns)
        return;
    player->start_ns = clock_now_ns() + LEAD_IN_NS;
    save_start(player);
    loop_timer_at(&player->timer, player->start_ns);
}

static void add_sensor(struct player *player, struct provider *provider, size_t index)
{
    static const struct sensor_ops ops = {.configure = configure};
    const struct data_type *type = recording_channel_type(player->recording, index);
    struct channel *channel = &player->channels[index];
    int64_t span_ns = channel->last_ns - channel->first_ns;
    char name[SENSOR_MAX_TEXT_BYTES];
    /* A recording does not say where its sensor saturates: leave room, so that no peak looks so. */
    float range = 2 * fmaxf(channel->largest, 1);

    channel->rate_hz = span_ns > 0 ? (float)(1e9 * (double)channel->interval_count / span_ns) : 1;
    channel->is_on_change = type->mode == MODE(ON_CHANGE);
    snprintf(name, sizeof(name), "Recorded %s", type->type);
    channel->sensor = sensor_new(provider,
                                 &(struct sensor_spec){
                                     .type = type->type,
                                     .name = name,
                                     .vendor = "sensorhub",
                                     .location = "replay",
                                     .rates_hz = &channel->rate_hz,
                                     .rate_count = type->mode == MODE(CONTINUOUS),
                                     .range_min = -range,
                                     .range_max = range,
                                     .resolution = channel->smallest_step,
                                     .physical = true,
                                     .time_scale = (float)player->options.speed,
                                 },
                                 &ops, player);
}

struct player *player_new(struct service *service, struct provider *provider,
                          const struct player_options *options)
{
    struct player *player = must_calloc(1, sizeof(*player));
    struct error error;

    player->service = service;
    player->options = *options;
    loop_timer_init(&player->timer, service_loop(service), play, player);
    if (survey(player, &error) < 0) {
        log_error("%s", error.text);
        player_free(player);
        return NULL;
    }
    for (size_t i = 0; i < player->channel_count; i++)
        if (player->channels[i].has_samples)
            add_sensor(player, provider, i);
    continue_after_restart(player);
    return player;
}

void player_free(struct player *player)
{
    if (!player)
        return;
    loop_timer_cancel(&player->timer);
    recording_close(player->recording);
    free(player);
}
