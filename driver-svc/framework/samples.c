/* From what a driver pushes to dated samples and counted losses. */
#include <math.h>
#include <string.h>

#include "driver-svc/framework/device_private.h"

#define MAX_SLEW 0.004        /* of an interval, to take up a correction of the timeline */
#define MAX_SLEWED_NS 2000000 /* a larger correction is made at once */
#define MAX_UNNOTICED_JUMP_NS (5 * NS_PER_MS)

struct pushed {
    float values[DEVICE_MAX_VALUES];
    uint32_t ticks;
    uint8_t channel;
    bool valid, dated;
};

struct moment {
    bool seen;
    int64_t began_ns, ended_ns;
};

/* One read's worth. A process has one thread and reads one chip at a time. */
static struct {
    struct pushed samples[CHIP_MAX_SAMPLES_PER_READ];
    size_t count;
    struct moment mark, clock;
    uint32_t clock_ticks;
} batch;

unsigned chip_channel_raw_count(const struct chip_channel *channel)
{
    const char *type = channel->type;

    return strcmp(type, "accel") == 0 || strcmp(type, "gyro") == 0 || strcmp(type, "mag") == 0 ? 3
                                                                                               : 1;
}

unsigned chip_channel_value_count(const struct chip_channel *channel)
{
    if (strcmp(channel->type, "ambient_light") == 0 || strcmp(channel->type, "proximity") == 0)
        return 2;
    return chip_channel_raw_count(channel);
}

void samples_begin(void)
{
    batch.count = 0;
    batch.mark.seen = batch.clock.seen = false;
}

size_t samples_count(void)
{
    return batch.count;
}

static struct pushed *push(struct chip *chip, unsigned channel)
{
    if (channel >= chip->part->channel_count || !chip->settings[channel].on)
        return NULL;
    if (batch.count == CHIP_MAX_SAMPLES_PER_READ) {
        chip->regs->error = -EOVERFLOW;
        return NULL;
    }
    batch.samples[batch.count] = (struct pushed){.channel = (uint8_t)channel};
    return &batch.samples[batch.count++];
}

void chip_push_invalid(struct chip *chip, unsigned channel)
{
    push(chip, channel);
}

void chip_push_values(struct chip *chip, unsigned channel, const float *values,
                      const int32_t *counts)
{
    struct pushed *sample = push(chip, channel);
    unsigned value_count;

    if (!sample)
        return;
    value_count = chip_channel_value_count(&chip->part->channels[channel]);
    sample->valid = true;
    for (unsigned i = 0; i < value_count; i++) {
        sample->values[i] = values[i];
        sample->valid &= isfinite(values[i]);
    }
    for (unsigned i = 0; i < (value_count == 3 ? 3 : 1); i++)
        sample->values[value_count + i] = (float)counts[i];
}

void chip_push(struct chip *chip, unsigned channel, const int32_t *counts)
{
    unsigned raw_count = chip_channel_raw_count(&chip->part->channels[channel]);
    float values[3] = {0, (float)counts[0]};

    if (!chip->settings[channel].on)
        return;
    for (unsigned i = 0; i < raw_count; i++)
        values[i] = (float)counts[i] * chip->settings[channel].range->resolution;
    chip_push_values(chip, channel, values, counts);
}

void chip_push_le16(struct chip *chip, unsigned channel, const uint8_t *bytes)
{
    chip_push(
        chip, channel,
        (int32_t[]){(int16_t)le16(bytes), (int16_t)le16(bytes + 2), (int16_t)le16(bytes + 4)});
}

void chip_push_be16(struct chip *chip, unsigned channel, const uint8_t *bytes)
{
    chip_push(
        chip, channel,
        (int32_t[]){(int16_t)be16(bytes), (int16_t)be16(bytes + 2), (int16_t)be16(bytes + 4)});
}

static struct moment last_transfer(const struct chip *chip)
{
    return (struct moment){true, chip->regs->began_ns, chip->regs->ended_ns};
}

void chip_mark(struct chip *chip)
{
    batch.mark = last_transfer(chip);
}

void chip_clock(struct chip *chip, uint32_t ticks)
{
    batch.clock = last_transfer(chip);
    batch.clock_ticks = ticks;
}

void chip_date(struct chip *chip, unsigned channel, uint32_t ticks)
{
    for (size_t i = batch.count; chip->settings[channel].on && i-- > 0;) {
        if (batch.samples[i].channel == channel) {
            batch.samples[i].dated = true;
            batch.samples[i].ticks = ticks;
            return;
        }
    }
}

void chip_fifo_broken(struct chip *chip)
{
    for (unsigned i = 0; i < chip->part->channel_count; i++)
        if (chip->part->channels[i].timing == CHIP_FIFO)
            device_of(chip)->tracks[i].uncounted = true;
}

const struct timeline *samples_timeline(const struct device *device, unsigned channel)
{
    return device->tracks[channel].dated ? &device->clock : &device->tracks[channel].timeline;
}

/* The count nearest to the counter's last reading that ends in those bits. */
static int64_t unwrap(const struct device *device, uint32_t ticks)
{
    int64_t turn = INT64_C(1) << device->family->tick_bits;

    return device->clock_ticks + ((ticks - device->clock_ticks + turn / 2) & (turn - 1)) - turn / 2;
}

static int64_t ticks_to_ns(const struct device *device, int64_t ticks)
{
    return llround((double)ticks * device->family->tick_ns);
}

static void follow_clock(struct device *device)
{
    device->clock_ticks = unwrap(device, batch.clock_ticks);
    timeline_add(&device->clock,
                 &(struct timeline_sighting){
                     ticks_to_ns(device, device->clock_ticks), batch.clock.ended_ns,
                     ticks_to_ns(device, device->clock_ticks + 1), batch.clock.began_ns, false});
}

static void publish(struct device *device, const struct pushed *sample, int64_t t_ns,
                    double period_ns)
{
    struct track *track = &device->tracks[sample->channel];
    int64_t lost = 0;

    if (!sample->valid) {
        track->has_hole = true;
        return;
    }
    /* While one sensor is silent, the chip's other registers may hold only their reset values. */
    if (device->silent_channels & ~(1U << sample->channel)) {
        track->has_hole = true;
        return;
    }
    device->silent_channels = 0;
    t_ns = MAX(t_ns, track->published_ns + 1);
    if (track->has_hole && track->published_ns && !track->on_change && period_ns > 0)
        lost = llround((double)(t_ns - track->published_ns) / period_ns) - 1;
    track->has_hole = false;
    track->published_ns = t_ns;
    device_report_healthy(device);
    device->ops->sample(device->context, sample->channel, t_ns, sample->values,
                        (uint64_t)MAX(lost, 0));
}

static bool is_settled(struct track *track, int64_t t_ns)
{
    if (!track->position_host_ns && t_ns < track->settled_ns)
        return false;
    if (!track->unsettled_samples)
        return true;
    track->unsettled_samples--;
    return false;
}

/* Keeps intervals even, while the timeline under them is still being corrected. */
static int64_t smooth(const struct track *track, const struct timeline *timeline,
                      int64_t position_ns, int64_t t_ns)
{
    double interval_ns = (double)(position_ns - track->position_ns) * (1 + timeline->drift);
    double error_ns = (double)(t_ns - track->position_host_ns) - interval_ns;
    double limit_ns = MAX_SLEW * interval_ns;

    if (!track->position_host_ns || interval_ns <= 0 || fabs(error_ns) > MAX_SLEWED_NS + limit_ns)
        return t_ns;
    return track->position_host_ns +
           llround(interval_ns + fmin(fmax(error_ns, -limit_ns), limit_ns));
}

static void place(struct device *device, const struct pushed *sample, int64_t position_ns)
{
    const struct timeline *timeline = samples_timeline(device, sample->channel);
    struct track *track = &device->tracks[sample->channel];
    int64_t t_ns = smooth(track, timeline, position_ns, timeline_time_ns(timeline, position_ns));
    /* A counted sample's time is rough at first: in doubt, it is taken as the earlier. */
    bool settled = is_settled(track, t_ns - (track->dated ? 0 : llround(timeline->doubt_ns)));

    if (track->position_host_ns &&
        (2 * (position_ns - track->position_ns) > 3 * track->period_ns ||
         t_ns - track->position_host_ns > 2 * track->period_ns + MAX_UNNOTICED_JUMP_NS))
        track->has_hole = true;
    track->has_position = true;
    track->position_ns = position_ns;
    track->sample_count++;
    if (!settled)
        return;
    track->position_host_ns = t_ns;
    publish(device, sample, t_ns, (double)track->period_ns * (1 + timeline->drift));
}

/* How many periods the newest sample lies after the last one known, going by the time. */
static int64_t periods_passed(const struct track *track, int64_t by_ns)
{
    double period_ns = (double)track->period_ns * (1 + track->timeline.drift);
    int64_t last_ns = timeline_time_ns(&track->timeline, track->position_ns);

    return (int64_t)(((double)(by_ns - last_ns) + fmin(period_ns / 4, 100e3)) / period_ns);
}

/* A sample this overdue says that the chip has stopped, not that its clock is slow. */
static bool has_paused(struct track *track)
{
    struct timeline *timeline = &track->timeline;
    int64_t last_ns = track->position_host_ns ? track->position_host_ns
                                              : timeline_time_ns(timeline, track->position_ns);

    track->uncounted =
        (double)(batch.mark.began_ns - last_ns) >
        (double)track->period_ns * (1 + track->heard_drift + 2 * timeline->drift_doubt) +
            2 * timeline->doubt_ns + NS_PER_MS;
    if (track->uncounted)
        timeline->drift = track->heard_drift;
    return track->uncounted;
}

/* Adds what this read shows to the channel's timeline, and returns its newest sample's place. */
static int64_t count_samples(struct device *device, unsigned channel, const struct reading *reading,
                             int64_t count)
{
    struct track *track = &device->tracks[channel];
    bool latest = channel_of(device, channel)->timing == CHIP_LATEST;
    struct timeline_sighting sighting = {
        .by_ns = batch.mark.ended_ns,
        .after_ns = batch.mark.began_ns,
        .prompt = reading->interrupted && count && (int)channel == device->leader &&
                  !device_channels_on(device, CHIP_EVENT),
    };

    /* The first sample came after the last look, which may be far less than a period ago. */
    int64_t earliest_ns = !track->has_position && count == 1 ? device->last_read_ns : 0;

    if (count && track->has_position && (latest || track->uncounted))
        count = MAX(count, periods_passed(track, batch.mark.began_ns));
    if (sighting.prompt && count == 1 &&
        batch.mark.ended_ns - reading->edge_ns < track->period_ns && track->has_position)
        sighting.by_ns = MIN(sighting.by_ns, reading->edge_ns);
    sighting.prompt |= reading->interrupted && count && device->chip.part->one_rate &&
                       !device_channels_on(device, CHIP_EVENT);
    sighting.past_chip_ns = track->position_ns + count * track->period_ns;
    sighting.future_chip_ns = sighting.past_chip_ns + track->period_ns;
    if (earliest_ns > sighting.after_ns - track->period_ns) {
        sighting.future_chip_ns = sighting.past_chip_ns;
        sighting.after_ns = earliest_ns;
    }
    timeline_add(&track->timeline, &sighting);
    return sighting.past_chip_ns;
}

static void publish_clocked(struct device *device, unsigned channel, struct reading *reading)
{
    struct track *track = &device->tracks[channel];
    const struct pushed *first_dated = NULL;
    int64_t count = 0, before_dated = 0, position_ns;

    for (const struct pushed *each = batch.samples; each < batch.samples + batch.count; each++) {
        if (each->channel != channel)
            continue;
        if (each->dated && !first_dated && timeline_is_known(&device->clock)) {
            first_dated = each;
            before_dated = count;
        }
        count++;
    }
    /* A stream whose dates come only now and then is counted on from the last of them. */
    if (first_dated && !track->dated)
        track->position_host_ns = 0;
    if (first_dated || !track->has_position)
        track->dated = first_dated;
    if (first_dated)
        position_ns = ticks_to_ns(device, unwrap(device, first_dated->ticks)) -
                      before_dated * track->period_ns;
    else if (track->dated)
        position_ns = track->position_ns + track->period_ns;
    else if (count || (track->has_position && !track->uncounted && !has_paused(track)))
        position_ns =
            count_samples(device, channel, reading, count) - (count - 1) * track->period_ns;
    else
        return;
    if (!count)
        return;
    track->uncounted = false;
    track->heard_drift = track->timeline.drift;
    track->heard_ns = MAX(track->heard_ns, device->now_ns);
    reading->delivered |= 1U << channel;
    for (const struct pushed *each = batch.samples; each < batch.samples + batch.count; each++) {
        if (each->channel != channel)
            continue;
        if (each->dated && track->dated)
            position_ns = ticks_to_ns(device, unwrap(device, each->ticks));
        place(device, each, position_ns);
        position_ns += track->period_ns;
    }
}

void samples_publish(struct device *device, struct reading *reading)
{
    unsigned clocked =
        device_channels_on(device, CHIP_FIFO) | device_channels_on(device, CHIP_LATEST);
    unsigned others = reading->polled | device_channels_on(device, CHIP_EVENT);
    int64_t t_ns = reading->polled_ns     ? reading->polled_ns
                   : reading->interrupted ? MIN(reading->edge_ns, device->now_ns)
                                          : device->now_ns;

    if (batch.clock.seen)
        follow_clock(device);
    for (unsigned i = 0; batch.mark.seen && clocked >> i; i++)
        if (clocked >> i & 1)
            publish_clocked(device, i, reading);
    for (const struct pushed *each = batch.samples; each < batch.samples + batch.count; each++) {
        struct track *track = &device->tracks[each->channel];

        if (!(others >> each->channel & 1))
            continue;
        reading->delivered |= 1U << each->channel;
        track->heard_ns = MAX(track->heard_ns, device->now_ns);
        if (is_settled(track, device->now_ns))
            publish(device, each, t_ns, (double)track->period_ns);
    }
}

void samples_mark_whole_read(const struct device *device, int64_t began_ns)
{
    if (!batch.mark.seen)
        batch.mark = (struct moment){true, began_ns, device->now_ns};
}
