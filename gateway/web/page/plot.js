// One sensor's card with a scrolling chart.
import { element, formatUnit, formatValue, setText, themeColour } from './dom.js';

const WINDOW_S = 10;
const SERIES_COLOURS = 6;

// Without the sample that straddles the window's edge, a line would start late.
function dropOld(rows, startS) {
  const firstInside = rows.findIndex(([t]) => t >= startS);
  rows.splice(0, (firstInside < 0 ? rows.length : firstInside) - 1);
}

export class Plot {
  rows = []; // [seconds, value...], with NaN values at a gap
  #sensor;
  #chart = element('div', 'chart');
  #graph = null;
  #readings;
  #nowS = 0;

  constructor(sensor) {
    this.#sensor = sensor;
    this.#readings = sensor.values.map(() => element('b', '', '–'));
    this.legend = element('div', 'legend', ...sensor.values.map((name, place) => {
      const entry = element('span', '', `${name} `, this.#readings[place]);
      entry.style.color = `var(--series-${place % SERIES_COLOURS})`;
      return entry;
    }));
    const caption = [sensor.name, formatUnit(sensor.unit)].filter(Boolean).join(' · ');
    this.card = element('section', 'plot',
      element('div', 'title', element('h2', '', sensor.type, element('small', '', caption)), this.legend),
      element('p', 'note'), this.#chart);
    this.card.dataset.type = sensor.type;
  }

  add(samples) {
    for (const [tNs, ...values] of samples) {
      // Two connections overlap for a moment when the page changes what it wants.
      if (this.rows.length && tNs / 1e9 <= this.rows.at(-1)[0]) continue;
      this.rows.push([tNs / 1e9, ...this.#sensor.values.map((_, place) => values[place] ?? NaN)]);
    }
    if (this.rows.length) dropOld(this.rows, this.rows.at(-1)[0] - WINDOW_S);
  }

  breakLine() {
    if (this.rows.length) this.rows.push([this.rows.at(-1)[0], ...this.#sensor.values.map(() => NaN)]);
  }

  // After a change of theme, and before the card is removed.
  discardGraph() {
    this.#graph?.destroy();
    this.#graph = null;
  }

  draw(hubNowS) {
    const last = this.rows.at(-1);
    const { mode } = this.#sensor;
    // A recording's clock need not be the hub's, so a running stream sets the pace itself.
    this.#nowS = last && mode === 'continuous' ? last[0] : Math.max(hubNowS, last?.[0] ?? 0);
    this.#readings.forEach((reading, place) => setText(reading, formatValue(last?.[place + 1])));
    let file = this.rows;
    if (!last) file = [[this.#nowS, ...this.#sensor.values.map(() => NaN)]];
    else if (mode === 'on-change') file = [...this.rows, [this.#nowS, ...last.slice(1)]];
    const dateWindow = [this.#nowS - WINDOW_S, this.#nowS];
    if (this.#graph) this.#graph.updateOptions({ file, dateWindow });
    else this.#graph = new Dygraph(this.#chart, file, { ...this.#options(), dateWindow });
  }

  #options() {
    const { mode, values } = this.#sensor;
    const isEvent = mode === 'event' || mode === 'one-shot';
    const ticks = () => [8, 6, 4, 2].map((ago) => ({ v: this.#nowS - ago, label: `−${ago} s` }));
    return {
      // dygraphs treats labels as HTML, so it is never given a name.
      labels: ['t', ...values.map((_, place) => `v${place}`)],
      colors: values.map((_, place) => themeColour(`series-${place % SERIES_COLOURS}`)),
      legend: 'never',
      interactionModel: {},
      highlightCircleSize: 0,
      stepPlot: mode === 'on-change',
      strokeWidth: isEvent ? 0 : 1.6,
      drawPoints: isEvent,
      pointSize: isEvent ? 4 : 1,
      includeZero: isEvent,
      gridLineColor: themeColour('line'),
      gridLineWidth: 1,
      axisLineColor: themeColour('line'),
      axisLabelFontSize: 11,
      yRangePad: 8,
      axes: {
        x: { ticker: ticks },
        y: {
          axisLabelWidth: 50,
          pixelsPerLabel: 15,
          axisLabelFormatter: (value) => String(Number(value.toPrecision(7))),
        },
      },
    };
  }
}
