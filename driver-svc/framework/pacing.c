/* At what rates a chip runs, and when it is read. */
#include <math.h>
#include <string.h>

#include "bus/base/log.h"
#include "driver-svc/framework/device_private.h"

#define SHORTEST_BURST_NS (2 * NS_PER_MS)
#define LONGEST_BURST_NS NS_PER_S
/* One read may not keep the bus from its other chips for longer. */
#define LONGEST_TRANSFER_S 0.008
/* Between looks at a chip that will interrupt if it has news. */
#define WATCH_NS NS_PER_S
#define EVENT_POLL_NS (50 * NS_PER_MS)
#define POLL_RETRY_NS (10 * NS_PER_MS)
#define SILENCE_NS (500 * NS_PER_MS)
#define SILENCE_READS 8
#define TRUST_NS (100 * NS_PER_MS)
#define INTERRUPT_GRACE_NS (10 * NS_PER_MS)
#define MAX_MISSED_INTERRUPTS 5
#define MAX_IDLE_INTERRUPTS 20
#define SURE_NS (300 * NS_PER_US)
#define MARGIN_NS (100 * NS_PER_US)

unsigned device_channels_on(const struct device *device, enum chip_timing timing)
{
    unsigned mask = 0;

    for (unsigned i = 0; i < device->chip.part->channel_count; i++)
        if (device->chip.settings[i].on && channel_of(device, i)->timing == timing)
            mask |= 1U << i;
    return mask;
}

static bool is_on_change(const struct chip_channel *channel)
{
    static const char *const types[] = {"ambient_light", "proximity", "humidity",
                                        "ambient_temperature"};

    for (size_t i = 0; i < ARRAY_SIZE(types); i++)
        if (strcmp(channel->type, types[i]) == 0)
            return true;
    return false;
}

static float needed_rate_hz(const struct device *device, unsigned channel)
{
    float rate_hz = device->tracks[channel].demand.rate_hz;

    if (is_on_change(channel_of(device, channel)))
        return INFINITY;
    if (!device->chip.part->one_rate || channel_of(device, channel)->timing != CHIP_FIFO)
        return rate_hz;
    for (unsigned i = 0; i < device->chip.part->channel_count; i++) {
        const struct chip_channel *other = channel_of(device, i);

        if (other->timing == CHIP_FIFO && device->tracks[i].demand.active)
            rate_hz = fmaxf(rate_hz, fmaxf(device->tracks[i].demand.rate_hz, other->rates_hz[0]));
    }
    return rate_hz;
}

static bool choose_setting(struct device *device, unsigned index)
{
    const struct chip_channel *channel = channel_of(device, index);
    const struct device_demand *demand = &device->tracks[index].demand;
    struct chip_setting *setting = &device->chip.settings[index], before = *setting;
    float needed_hz = needed_rate_hz(device, index);

    *setting = (struct chip_setting){
        .on = demand->active,
        .range = &channel->ranges[MIN(demand->range_index, channel->range_count - 1)],
        .settle_us = before.on ? 0 : channel->settle_us,
        .settle_samples = before.on ? channel->change_samples : channel->settle_samples,
    };
    if (setting->on && channel->rate_count) {
        while (setting->rate_index + 1 < channel->rate_count &&
               channel->rates_hz[setting->rate_index] < needed_hz * 0.999F)
            setting->rate_index++;
        setting->rate_hz = channel->rates_hz[setting->rate_index];
    }
    setting->changed =
        setting->on != before.on ||
        (setting->on && (setting->rate_hz != before.rate_hz || setting->range != before.range));
    if (setting->changed && setting->on && !before.on)
        device->tracks[index].unsettled_samples = 0;
    /* The motion threshold counts in the accelerometer's range, even if that is off. */
    return setting->changed || (before.range && setting->range != before.range);
}

static void choose_burst(struct device *device)
{
    const struct chip_setting *settings = device->chip.settings;
    unsigned fifo = device_channels_on(device, CHIP_FIFO);
    unsigned clocked = fifo | device_channels_on(device, CHIP_LATEST);
    double bytes_per_s = 0, burst_s = LONGEST_BURST_NS / 1e9, leader_hz;

    device->leader = -1;
    device->burst_samples = 1;
    device->burst_ns = device->chip.watermark_bytes = 0;
    for (unsigned i = 0; clocked >> i; i++) {
        if (!(clocked >> i & 1))
            continue;
        if (device->leader < 0 || settings[i].rate_hz > settings[device->leader].rate_hz)
            device->leader = (int)i;
        bytes_per_s += (double)settings[i].rate_hz * channel_of(device, i)->fifo_bytes;
        /* Half, so that the rest of the way to the client has time too. */
        burst_s = fmin(burst_s, (double)device->tracks[i].demand.latency_ns / 2e9);
    }
    if (!fifo || fifo != clocked || bytes_per_s <= 0)
        return;
    leader_hz = settings[device->leader].rate_hz;
    if (device->wiring.bytes_per_s)
        burst_s = fmin(burst_s, device->wiring.bytes_per_s * LONGEST_TRANSFER_S / bytes_per_s);
    burst_s = fmax(burst_s, (device->wiring.bytes_per_s ? 2 : 1) * SHORTEST_BURST_NS / 1e9);
    burst_s = fmin(burst_s, device->chip.part->fifo_bytes / 2.0 / bytes_per_s);
    device->burst_samples = (unsigned)fmax(burst_s * leader_hz, 1);
    if (device->burst_samples > 1)
        device->burst_ns = llround(device->burst_samples * 1e9 / leader_hz);
    for (unsigned i = 0; fifo >> i; i++)
        if (fifo >> i & 1)
            device->chip.watermark_bytes +=
                (unsigned)(device->burst_samples * (settings[i].rate_hz / leader_hz) + 1e-3) *
                channel_of(device, i)->fifo_bytes;
}

bool pacing_choose(struct device *device)
{
    unsigned watermark_bytes = device->chip.watermark_bytes;
    bool changed = false;

    if (!device_channels_on(device, CHIP_FIFO)) /* the counter may have stood still */
        timeline_restart(&device->clock);
    for (unsigned i = 0; i < device->chip.part->channel_count; i++)
        changed |= choose_setting(device, i);
    choose_burst(device);
    device->chip.use_interrupt = device->wiring.has_interrupt &&
                                 !(device->chip.part->no_watermark && device->burst_samples > 1);
    return changed || watermark_bytes != device->chip.watermark_bytes;
}

void pacing_announce(struct device *device)
{
    for (unsigned i = 0; i < device->chip.part->channel_count; i++) {
        const struct chip_setting *setting = &device->chip.settings[i];
        enum chip_timing timing = channel_of(device, i)->timing;
        double drift = timing == CHIP_POLLED ? 0 : samples_timeline(device, i)->drift;

        if (setting->on && timing != CHIP_EVENT && !device->tracks[i].on_change)
            device->ops->rate(device->context, i, (float)(setting->rate_hz / (1 + drift)),
                              timing == CHIP_FIFO ? device->burst_ns : 0);
    }
}

static void begin_track(struct device *device, unsigned index)
{
    const struct chip_setting *setting = &device->chip.settings[index];
    const struct chip_channel *channel = channel_of(device, index);
    struct track *track = &device->tracks[index];

    track->on_change = is_on_change(channel);
    track->period_ns = setting->rate_hz > 0 ? llround(1e9 / setting->rate_hz) : 0;
    track->settled_ns = MAX(track->settled_ns, device->now_ns + setting->settle_us * NS_PER_US);
    track->unsettled_samples = MAX(track->unsettled_samples, setting->settle_samples);
    track->heard_ns = track->poll_ns = track->settled_ns;
    track->has_position = track->uncounted = false;
    track->position_host_ns = 0;
    track->sample_count = track->empty_reads = 0;
    timeline_restart(&track->timeline);
}

void pacing_begin(struct device *device)
{
    for (unsigned i = 0; i < device->chip.part->channel_count; i++) {
        if (device->chip.settings[i].on && device->chip.settings[i].changed)
            begin_track(device, i);
        device->chip.settings[i].changed = false;
    }
    device->read_due_ns = device->now_ns;
    device->interrupt_ns = 0;
    device->missed_interrupts = device->idle_interrupts = 0;
    device->pin_is_noisy = false;
    pacing_announce(device);
}

static bool interrupts_work(const struct device *device, unsigned channel)
{
    return device->chip.use_interrupt && channel_of(device, channel)->interrupts &&
           device->missed_interrupts < MAX_MISSED_INTERRUPTS;
}

static int64_t poll_period_ns(const struct device *device, unsigned channel)
{
    const struct track *track = &device->tracks[channel];

    if (track->on_change && interrupts_work(device, channel))
        return MAX(track->period_ns, WATCH_NS);
    return track->period_ns;
}

/* Bursts are short at first, and whenever a long one could not be dated well. */
static unsigned samples_to_await(const struct device *device, unsigned channel)
{
    const struct track *track = &device->tracks[channel];
    double count = (double)MIN(device->burst_samples, track->sample_count / 4 + 1);
    double doubt_per_sample_ns = track->timeline.drift_doubt * (double)track->period_ns;

    if (!track->dated && !track->timeline.is_prompt && doubt_per_sample_ns > 0)
        count = fmin(count, (2.0 * SURE_NS - track->timeline.doubt_ns) / doubt_per_sample_ns);
    return (unsigned)fmax(count, 1);
}

/* When to read the channels that the chip's clock paces, if no interrupt comes first. */
static int64_t clocked_read_ns(const struct device *device, bool got_samples)
{
    unsigned leader = (unsigned)device->leader;
    const struct track *track = &device->tracks[leader];
    const struct timeline *timeline = samples_timeline(device, leader);
    unsigned samples = samples_to_await(device, leader);
    int64_t now_ns = device->now_ns, due_ns, doubt_ns;
    int64_t retry_ns = MIN(MAX(track->period_ns / 16, SURE_NS), 4 * NS_PER_MS);

    if (!track->has_position || !timeline_is_known(timeline)) {
        if (interrupts_work(device, leader) && device->burst_samples == 1)
            return now_ns + 2 * track->period_ns + INTERRUPT_GRACE_NS;
        return now_ns + MAX(retry_ns, (now_ns - track->heard_ns) / 16);
    }
    due_ns = timeline_time_ns(timeline, track->position_ns + samples * track->period_ns);
    doubt_ns = llround(timeline->doubt_ns + timeline->drift_doubt * samples * track->period_ns);
    if (interrupts_work(device, leader) && samples == device->burst_samples)
        due_ns += INTERRUPT_GRACE_NS + MAX(track->period_ns, device->burst_ns / 4);
    else if (track->dated)
        due_ns += MARGIN_NS;
    else if (doubt_ns <= SURE_NS) /* else the best guess halves the doubt, hit or miss */
        due_ns += device->read_count % 4 ? doubt_ns + MARGIN_NS : -SURE_NS;
    if (got_samples || due_ns > now_ns + SURE_NS)
        return MAX(due_ns, now_ns + SURE_NS);
    return now_ns + MAX(MAX(SURE_NS, MIN(doubt_ns, retry_ns)), (now_ns - due_ns) / 2);
}

static void plan_clocked_read(struct device *device, const struct reading *reading)
{
    unsigned events = device_channels_on(device, CHIP_EVENT);

    device->read_due_ns = DEVICE_NEVER;
    if (device->leader >= 0)
        device->read_due_ns = clocked_read_ns(device, reading->delivered >> device->leader & 1);
    if (events) {
        bool wired = interrupts_work(device, (unsigned)__builtin_ctz(events));

        device->read_due_ns =
            MIN(device->read_due_ns, device->now_ns + (wired ? WATCH_NS : EVENT_POLL_NS));
    }
}

/* An interrupt that never comes, or a pin that stays up for nothing, must not cost samples. */
static void watch_pin(struct device *device, const struct reading *reading, bool timed_out)
{
    bool asserted;

    if (!device->chip.use_interrupt || device->missed_interrupts == MAX_MISSED_INTERRUPTS)
        return;
    device->idle_interrupts = reading->delivered ? 0 : device->idle_interrupts + !!reading->edge_ns;
    if (device->idle_interrupts == MAX_IDLE_INTERRUPTS) {
        log_warning("the interrupt line of %s fires for nothing: polling instead; check "
                    "dri_irq_num and the wire",
                    device->place);
        device->pin_is_noisy = true;
        device->missed_interrupts = MAX_MISSED_INTERRUPTS;
        device->read_due_ns = MIN(device->read_due_ns, device->now_ns + NS_PER_MS);
        return;
    }
    /* A level that has not fallen gives no new edge. */
    if ((asserted = device->ops->pin_is_asserted(device->context)))
        device->read_due_ns = MIN(device->read_due_ns, device->now_ns + NS_PER_MS);
    if (asserted && reading->delivered)
        device->missed_interrupts = 0;
    else if (asserted || (timed_out && reading->delivered >> device->leader & 1))
        device->missed_interrupts++;
    if (device->missed_interrupts == MAX_MISSED_INTERRUPTS)
        log_warning("the interrupt line of %s %s: polling instead; check dri_irq_num and the wire",
                    device->place, asserted ? "is stuck" : "does not fire");
}

static bool kept_configuration(struct device *device, bool doubtful)
{
    struct regs *regs = device->chip.regs;
    struct device_fault fault;
    uint8_t value;

    /* On I2C the extra transfer is dear, and a chip that lost power has an empty FIFO. */
    if (!device->expected.mask ||
        (!doubtful && !regs->is_spi && device->now_ns - device->expected.checked_ns < TRUST_NS))
        return true;
    value = reg_read(regs, device->expected.reg);
    if (!device_check(device, CHIP_DONE))
        return false;
    device->expected.checked_ns = device->now_ns;
    if ((value & device->expected.mask) == device->expected.value &&
        !(regs->is_spi && value == UINT8_MAX))
        return true;
    device_fault_set(&fault, "reset",
                     "%s lost its configuration (register 0x%02x reads 0x%02x): "
                     "check its supply for dips, and its wiring",
                     device->place, device->expected.reg, value);
    device_fail(device, &fault);
    return false;
}

static bool is_heard(struct device *device, unsigned asked, unsigned delivered, int64_t asked_ns)
{
    struct device_fault fault;

    for (unsigned i = 0; asked >> i; i++) {
        struct track *track = &device->tracks[i];

        if (!(asked >> i & 1) || channel_of(device, i)->timing == CHIP_EVENT)
            continue;
        /* Time alone is no proof: it may be we who were away. */
        track->empty_reads = delivered >> i & 1 ? 0 : track->empty_reads + 1;
        if (track->empty_reads < SILENCE_READS ||
            asked_ns - track->heard_ns <= SILENCE_NS + 3 * poll_period_ns(device, i))
            continue;
        device->silent_channels = 1U << i;
        device_fault_set(&fault, "silent",
                         "%s answers, but gives no %s samples: check its supply; "
                         "'sensorhub selftest %s' tests the chip",
                         device->place, channel_of(device, i)->type, channel_of(device, i)->type);
        device_fail(device, &fault);
        return false;
    }
    return true;
}

static void plan_polls(struct device *device, const struct reading *reading, unsigned due)
{
    for (unsigned i = 0; due >> i; i++) {
        struct track *track = &device->tracks[i];
        int64_t period_ns = track->published_ns ? poll_period_ns(device, i) : track->period_ns;
        int64_t asked_ns = reading->polled_ns ? device->triggered_ns : device->now_ns;

        if (!(due >> i & 1))
            continue;
        if (!(reading->delivered >> i & 1)) {
            track->poll_ns = device->now_ns + MIN(period_ns, POLL_RETRY_NS);
            continue;
        }
        track->poll_ns += period_ns;
        if (track->poll_ns <= asked_ns)
            track->poll_ns += howmany(asked_ns - track->poll_ns + 1, period_ns) * period_ns;
    }
}

static void read_chip(struct device *device, unsigned polled, bool drain)
{
    int64_t began_ns = device->now_ns;
    struct reading reading = {
        .polled = polled,
        .interrupted = device->interrupt_ns > device->last_read_ns,
        .edge_ns = device->interrupt_ns,
    };
    bool timed_out = device->read_due_ns <= began_ns && !drain && !device->interrupt_ns &&
                     device->leader >= 0 && interrupts_work(device, (unsigned)device->leader) &&
                     samples_to_await(device, (unsigned)device->leader) == device->burst_samples;
    unsigned asked;

    if (polled && device->measuring) {
        reading.polled_ns = (device->triggered_ns + device->measured_ns) / 2;
        device->measuring = 0;
    }
    for (unsigned i = 0; device->interrupt_ns && i < device->chip.part->channel_count; i++)
        if (device->tracks[i].on_change && channel_of(device, i)->interrupts &&
            began_ns >= device->tracks[i].settled_ns)
            reading.polled |= device_channels_on(device, CHIP_POLLED) & 1U << i;
    for (unsigned i = 0; polled >> i; i++)
        if (polled >> i & 1)
            device->tracks[i].has_hole |=
                (reading.polled_ns ? device->triggered_ns : began_ns) - device->tracks[i].poll_ns >=
                device->tracks[i].period_ns;
    asked = reading.polled | device_channels_on(device, CHIP_FIFO) |
            device_channels_on(device, CHIP_LATEST) | device_channels_on(device, CHIP_EVENT);
    device->interrupt_ns = 0;
    device->read_count++;
    samples_begin();
    if (!device_check(device, device->family->read(&device->chip, asked)) ||
        !kept_configuration(device, reading.polled || !samples_count()))
        return;
    samples_mark_whole_read(device, began_ns);
    samples_publish(device, &reading);
    device->last_read_ns = began_ns;
    if (!is_heard(device, asked, reading.delivered, began_ns))
        return;
    plan_polls(device, &reading, polled);
    plan_clocked_read(device, &reading);
    watch_pin(device, &reading, timed_out);
    if (reading.delivered && device->read_count % 16 == 0)
        pacing_announce(device);
}

/* The fastest polled channel sets the pace, and the others join its nearest turn. */
static int64_t next_poll_ns(const struct device *device, unsigned *due)
{
    unsigned polled = device_channels_on(device, CHIP_POLLED);
    int64_t first_ns = DEVICE_NEVER, paced_ns = DEVICE_NEVER, shortest_ns = DEVICE_NEVER;

    *due = 0;
    for (unsigned i = 0; polled >> i; i++) {
        const struct track *track = &device->tracks[i];

        if (!(polled >> i & 1))
            continue;
        first_ns = MIN(first_ns, track->poll_ns);
        if (track->period_ns < shortest_ns) {
            shortest_ns = track->period_ns;
            paced_ns = track->poll_ns;
        }
    }
    if (polled && device->family->trigger &&
        paced_ns - first_ns < MIN(shortest_ns, 100 * NS_PER_MS))
        first_ns = paced_ns;
    for (unsigned i = 0; polled >> i && first_ns <= device->now_ns; i++)
        if (polled >> i & 1 && device->tracks[i].poll_ns <= device->now_ns)
            *due |= 1U << i;
    return first_ns;
}

static void trigger(struct device *device, unsigned due)
{
    int wait_us = device->family->trigger(&device->chip, due);

    if (!device_check(device, wait_us))
        return;
    device->measuring = due;
    device->triggered_ns = device->now_ns;
    device->measured_ns = device->now_ns + wait_us * NS_PER_US;
}

void pacing_run(struct device *device, bool drain)
{
    bool clocked = drain || device->interrupt_ns || device->read_due_ns <= device->now_ns;
    unsigned due;

    next_poll_ns(device, &due);
    if (device->family->trigger)
        due = device->measured_ns <= device->now_ns ? device->measuring : 0;
    if (clocked && !device->interrupt_ns && device->leader < 0 &&
        !device_channels_on(device, CHIP_EVENT)) {
        clocked = false;
        device->read_due_ns = DEVICE_NEVER;
    }
    if (clocked || due)
        read_chip(device, due, drain);
    if (device->phase == PHASE_RUNNING && device->family->trigger && !device->measuring &&
        !device->must_configure && !device->options_changed && !device->job &&
        next_poll_ns(device, &due) <= device->now_ns)
        trigger(device, due);
    if (device->phase == PHASE_RUNNING)
        device->wake_ns = MIN(device->read_due_ns,
                              device->measuring ? device->measured_ns : next_poll_ns(device, &due));
}
