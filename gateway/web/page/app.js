// Keeps the cards in step with the hub, and asks only for the sensors whose cards are in view.
import { angles, drawBody } from './body.js';
import { find, formatCount, setText } from './dom.js';
import { Feed } from './feed.js';
import { Plot } from './plot.js';
import { addToLog, isServiceAtFault, showTables } from './tables.js';

const FIRST_PLOTS = ['accel', 'gyro', 'mag'];
const ORIENTATION_TYPES = ['rotv', 'game_rv', 'geomag_rv'];
const MAX_PLOTS = 30;
const MOTION_RATE_HZ = 50;
const SLOW_RATE_HZ = 5;
const PLOT_PERIOD_MS = 66;
const SETTLE_MS = 200;

let status = { up: false, services: [], sensors: [] };
let hubOffsetS = 0;
let userHasChosen = false;
const plots = new Map(); // by SUID
const inView = new Set();
const orientation = { card: find('#orientation'), sensor: null, quaternion: null };
const steps = { card: find('#steps'), sensor: null };

const sensorOf = (suid) => status.sensors.find((sensor) => sensor.suid === suid);
const nameOf = (suid) => sensorOf(suid)?.type ?? suid;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;

// The default sensor of the first of these types that works, else of the first that exists.
function bestOf(types) {
  const found = types.flatMap((type) => status.sensors.filter((each) => each.type === type && each.default));
  return found.find((sensor) => sensor.available) ?? found[0];
}

function askForWhatIsInView() {
  const rates = new Map();
  for (const [suid, plot] of plots) {
    if (inView.has(plot.card) && !document.hidden) rates.set(suid, plot.rateHz);
    else plot.rows = [];
  }
  for (const { card, sensor } of [orientation, steps]) {
    if (sensor && inView.has(card)) rates.set(sensor.suid, MOTION_RATE_HZ);
  }
  feed.want(document.hidden ? null : [...rates].map(([suid, hz]) => `${suid}@${hz}`).sort());
}

// Scrolling past a card should not switch its sensor on.
let settling;
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) inView[isIntersecting ? 'add' : 'delete'](target);
  clearTimeout(settling);
  settling = setTimeout(askForWhatIsInView, SETTLE_MS);
  redrawSoon();
});

function addPlot(sensor) {
  if (plots.has(sensor.suid)) return;
  const plot = new Plot(sensor);
  plot.rateHz = sensor.values.length >= 3 ? MOTION_RATE_HZ : SLOW_RATE_HZ;
  plots.set(sensor.suid, plot);
  find('#plots').append(plot.card);
  watcher.observe(plot.card);
}

function removePlot(suid) {
  const plot = plots.get(suid);
  plots.delete(suid);
  watcher.unobserve(plot.card);
  inView.delete(plot.card);
  plot.discardGraph();
  plot.card.remove();
}

function addFirstPlots() {
  const motion = FIRST_PLOTS.map((type) => bestOf([type])).filter(Boolean);
  const others = status.sensors.filter((sensor) => sensor.physical && sensor.mode !== 'one-shot');
  (motion.length ? motion : others.slice(0, FIRST_PLOTS.length)).forEach(addPlot);
}

let frameRequested = false;
let plotsDrawnAt = 0;

function redraw(nowMs) {
  frameRequested = false;
  if (inView.has(orientation.card)) {
    drawBody(find('#orientation canvas'), orientation.quaternion, orientation.sensor?.type !== 'game_rv');
  }
  if (nowMs - plotsDrawnAt < PLOT_PERIOD_MS) return;
  plotsDrawnAt = nowMs;
  for (const plot of plots.values()) if (inView.has(plot.card)) plot.draw(nowMs / 1000 + hubOffsetS);
  for (const [name, degrees] of Object.entries(angles(orientation.quaternion ?? [0, 0, 0, 1]))) {
    setText(find(`#${name}`), orientation.quaternion ? `${degrees}°` : '–');
  }
}

function redrawSoon() {
  if (!frameRequested) requestAnimationFrame(redraw);
  frameRequested = true;
}

function showVerdict(text, tone) {
  setText(find('#verdict'), text);
  find('#verdict').className = `pill ${tone}`;
}

function showAway(cause) {
  if (find('#away').hidden) addToLog('the hub went away', 'bad');
  setText(find('#away'), `The hub is away: ${cause}. This page goes on when it is back.`);
  find('#away').hidden = false;
  document.body.classList.add('away');
  showVerdict('hub away', 'bad');
}

function showSummary() {
  if (!find('#away').hidden) addToLog('the hub is back', 'good');
  find('#away').hidden = true;
  document.body.classList.remove('away');
  const faults = status.services.filter(isServiceAtFault).length
    + status.sensors.filter((sensor) => sensor.physical && !sensor.available).length;
  const clients = new Set(status.sensors.flatMap((sensor) => sensor.subscribers.map((each) => each.client)));
  const active = status.sensors.filter((sensor) => sensor.active && sensor.available).length;
  showVerdict(faults ? plural(faults, 'fault') : 'live', faults ? 'warning' : 'good');
  setText(find('#summary'), [plural(status.services.length, 'service'),
    `${active} of ${plural(status.sensors.length, 'sensor')} on`, plural(clients.size, 'client')].join(' · '));
}

function logChanges(before, after) {
  for (const service of after.services) {
    const old = before.services.find(({ name }) => name === service.name);
    if (service.restarts > old?.restarts) addToLog(`${service.name} restarted`, 'warning');
  }
  for (const sensor of after.sensors) {
    const old = before.sensors.find(({ suid }) => suid === sensor.suid);
    if (old && old.available !== sensor.available) {
      addToLog(`${sensor.type}: ${sensor.available ? 'available' : sensor.cause}`, sensor.available ? '' : 'warning');
    }
  }
}

function showCause(card, sensor, whenMissing) {
  setText(card.querySelector('.note'), !sensor ? whenMissing : sensor.available ? '' : sensor.cause);
}

function takeStatus(fresh) {
  if (!fresh.up) {
    showAway(fresh.cause);
    return;
  }
  logChanges(status, fresh);
  status = { ...fresh, sensors: fresh.sensors.filter((sensor) => sensor.type !== 'registry') };
  const rank = ({ type, physical }) => FIRST_PLOTS.includes(type) + physical;
  status.sensors.sort((a, b) => rank(b) - rank(a) || a.type.localeCompare(b.type));
  if (!userHasChosen) addFirstPlots();
  orientation.sensor = bestOf(ORIENTATION_TYPES);
  steps.sensor = bestOf(['pedometer']);
  for (const { card, sensor } of [orientation, steps]) {
    setText(card.querySelector('small'), sensor?.type ?? '');
    showCause(card, sensor, 'No sensor provides this.');
  }
  for (const [suid, plot] of plots) showCause(plot.card, sensorOf(suid), 'This sensor has gone.');
  showSummary();
  showTables(status, plots);
  askForWhatIsInView();
  redrawSoon();
}

function takeSamples({ sensor, samples }) {
  const newest = samples.at(-1).slice(1);
  plots.get(sensor)?.add(samples);
  if (sensor === orientation.sensor?.suid) orientation.quaternion = newest.slice(0, 4);
  if (sensor === steps.sensor?.suid) setText(find('#step-count'), formatCount(newest[0]));
  redrawSoon();
}

function takeGap({ sensor, lost }) {
  plots.get(sensor)?.breakLine();
  addToLog(`${nameOf(sensor)}: gap of ${plural(lost, 'sample')}`, 'warning');
}

const feed = new Feed({
  status: takeStatus,
  samples: takeSamples,
  gap: takeGap,
  clock: ({ t_ns: nowNs }) => { hubOffsetS = nowNs / 1e9 - performance.now() / 1000; },
  notice: ({ sensor, text }) => addToLog(`${nameOf(sensor)}: ${text}`),
  away: showAway,
});

find('#sensors').addEventListener('change', ({ target }) => {
  userHasChosen = true;
  if (!target.checked) removePlot(target.value);
  else if (plots.size < MAX_PLOTS) addPlot(sensorOf(target.value));
  else addToLog(`the page shows ${MAX_PLOTS} plots at most`, 'warning');
  plots.get(target.value)?.card.scrollIntoView({ block: 'nearest', behavior: 'smooth' });
  askForWhatIsInView();
});
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => {
  plots.forEach((plot) => plot.discardGraph());
  redrawSoon();
});
document.addEventListener('visibilitychange', askForWhatIsInView);
watcher.observe(orientation.card);
watcher.observe(steps.card);
askForWhatIsInView();
