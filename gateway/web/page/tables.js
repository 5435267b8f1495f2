// The status as tables.
import { element, find, formatCount, formatUnit, setChildren } from './dom.js';

const MAX_SUBSCRIBER_ROWS = 200;
const MAX_LOG_ROWS = 12;
const SILENT_AFTER_NS = 3e9;
const IDENTITY = [1, 0, 0, 0, 1, 0, 0, 0, 1];

const row = (...cells) => element('tr', '', ...cells);
const cell = (...children) => element('td', '', ...children);
const small = (text) => element('small', '', text);
const rateCell = (hz) => element('td', 'number', hz > 0 ? `${Number(hz.toPrecision(4))} Hz` : '–');
const faultCell = (count, more = '') => element('td', `number ${count ? 'warning' : 'dim'} ${more}`, formatCount(count));
const stateCell = (state, tone, cause) => (
  cell(element('span', `pill ${tone}`, state), cause ? element('small', 'cause', cause) : ''));

function fill(section, rows, whenEmpty) {
  const notice = Object.assign(element('td', 'dim', whenEmpty), { colSpan: 6 });
  setChildren(find(`${section} tbody`), rows.length ? rows : [row(notice)]);
}

export const isServiceAtFault = ({ state }) => state !== 'running' && state !== 'stopped';

function sensorState(sensor) {
  if (!sensor.available) return stateCell(sensor.state, sensor.physical ? 'bad' : 'warning', sensor.cause);
  if (!sensor.active) return stateCell('off', '');
  if (sensor.mode === 'continuous' && sensor.silent_ns > Math.max(SILENT_AFTER_NS, 3e9 / sensor.rate_hz)) {
    return stateCell('on', 'warning', `no sample for ${Math.round(sensor.silent_ns / 1e9)} s`);
  }
  return stateCell('on', 'good');
}

function showSensors(sensors, plotted) {
  fill('#sensors', sensors.map((sensor) => {
    const tick = Object.assign(element('input'), { type: 'checkbox', value: sensor.suid });
    const origin = sensor.physical ? [sensor.name, sensor.location] : [sensor.name === sensor.type ? '' : sensor.name, sensor.service];
    return row(
      cell(element('label', '', tick, sensor.type, small(origin.filter(Boolean).join(' · ')))),
      sensorState(sensor),
      rateCell(sensor.active ? sensor.measured_rate_hz : 0),
      element('td', 'number wide', formatCount(sensor.samples)),
      faultCell(sensor.lost),
      faultCell(sensor.bus_errors, 'wide'));
  }), 'No sensors. "sensorhub doctor" says why.');
  for (const tick of document.querySelectorAll('#sensors input')) tick.checked = plotted.has(tick.value);
}

function showServices(services) {
  const toneOf = (service) => (isServiceAtFault(service) ? 'bad' : service.state === 'running' ? 'good' : '');
  fill('#services', services.map((service) => row(
    element('td', 'short', service.name),
    stateCell(service.state, toneOf(service), service.cause && `last end: ${service.cause}`),
    faultCell(service.restarts))), 'None.');
}

function showSubscribers(sensors) {
  const all = sensors.flatMap((sensor) => sensor.subscribers.map((each) => ({ ...each, type: sensor.type })));
  const rows = all.slice(0, MAX_SUBSCRIBER_ROWS).map((each) => row(
    cell(each.program, small(each.pid ? String(each.pid) : `client ${each.client}`)),
    cell(each.type), rateCell(each.rate_hz), faultCell(each.lost)));
  if (all.length > rows.length) rows.push(row(element('td', 'dim', `and ${all.length - rows.length} more`)));
  fill('#subscribers', rows, 'Nobody.');
}

const listOf = (values) => values.map((value) => Number(Number(value).toPrecision(4))).join(', ');
const rowsOf = (matrix) => [0, 3, 6].map((start) => matrix.slice(start, start + 3));

// As "+y −x +z" where the mounting only swaps axes.
function describeMounting(matrix) {
  if (!matrix.every(Number.isInteger)) return rowsOf(matrix).map(listOf).join(' | ');
  return rowsOf(matrix).map((line) => (line.includes(-1) ? '−' : '+') + 'xyz'[line.findIndex(Boolean)]).join(' ');
}

// The parts of a correction that change anything.
function describeCorrection({ correction, unit }) {
  const bias = (values) => `${listOf(values)} ${formatUnit(unit)}`;
  const matrix = (values) => rowsOf(values).map(listOf).join(' | ');
  return [
    ['mounting', correction.mounting, IDENTITY, describeMounting],
    ['scale', correction.scale, [1, 1, 1], listOf],
    ['factory bias', correction.bias, [0, 0, 0], bias],
    ['factory matrix', correction.matrix, IDENTITY, matrix],
    ['learned bias', correction.learned_bias, [0, 0, 0], bias],
    ['learned matrix', correction.learned_matrix, IDENTITY, matrix],
  ].filter(([, values, neutral]) => values.some((value, place) => value !== neutral[place]))
    .map(([name, values, , describe]) => element('div', '', element('span', 'dim', `${name} `), describe(values)));
}

function showCalibration(sensors) {
  fill('#calibration', sensors.filter((sensor) => sensor.correction).flatMap((sensor) => {
    const parts = describeCorrection(sensor);
    return parts.length ? [row(element('td', 'short', sensor.type), cell(...parts))] : [];
  }), 'None: every sensor is given as it measures.');
}

export function showTables(status, plotted) {
  showSensors(status.sensors, plotted);
  showServices(status.services);
  showSubscribers(status.sensors);
  showCalibration(status.sensors);
}

const log = [];
fill('#log', log, 'Nothing so far.');

export function addToLog(text, tone = '') {
  const time = new Date().toLocaleTimeString('en-GB');
  log.unshift(row(element('td', 'short dim', time), element('td', tone, text)));
  log.splice(MAX_LOG_ROWS);
  find('#log tbody').replaceChildren(...log);
}
