// The fan chart of one place: the data then and now, the forecast, and other models' forecasts.

import { drawChart, GREY, INK, legendKey, lineStyle, plain } from "./charts.js";
import { byId } from "./parts.js";

const DOUBT = "#d55e00";
const LATEST = "#8a93a1";
const DAY = 86_400_000;
const DAYS_IN_52_WEEKS = 364;
const FEWEST_REPORTS = 12;
const WEEKS_SHOWN = { recent: 20, year: 52, all: Infinity };
// The positions of each interval's ends among a fan's five levels, and its opacity in hex.
const BANDS = { 95: [0, 4, "29"], 50: [1, 3, "47"] };
export const MEDIAN = 2;
export const RATE_PEOPLE = 100_000;

const timeOf = (date) => Date.parse(date);
const dateOf = (time) => new Date(time).toISOString().slice(0, 10);

// Give one place's points of a history between two times, after moving them by some days.
function pointsOf(history, row, [first, last], days = 0) {
  const points = (history.values[row] ?? []).map((value, at) => {
    return [timeOf(history.dates[at]) + days * DAY, value];
  });
  const shown = points.filter(([time]) => time >= first && time <= last);
  return { x: shown.map(([time]) => dateOf(time)), y: shown.map(([, value]) => value) };
}

function fanTraces({ name, dates, fan, style }, widths, isRival) {
  const given = dates.map((_, at) => at).filter((at) => fan[at][MEDIAN] !== null);
  const level = (position) => given.map((at) => fan[at][position]);
  const x = given.map((at) => dates[at]);
  // A band needs two dates to have a width.
  const across = x.length === 1 ? [-2, 2].map((days) => dateOf(timeOf(x[0]) + days * DAY)) : x;
  const edge = (position) => across.map((_, at) => level(position)[Math.min(at, x.length - 1)]);
  const bands = (isRival ? widths.slice(0, 1) : widths).map((width) => {
    const [lower, upper, opacity] = BANDS[width];
    return {
      x: [...across, ...[...across].reverse()],
      y: [...edge(lower), ...edge(upper).reverse()],
      mode: "none",
      fill: "toself",
      fillcolor: style.color + (isRival ? "1f" : opacity),
      hoverinfo: "skip",
    };
  });
  const [lower, upper] = BANDS[widths[0] ?? 95];
  const ranges = given.map((at) => [fan[at][lower], fan[at][upper]]);
  const median = { x, y: level(MEDIAN), name: plain(name), mode: "lines+markers", line: style };
  return [...bands, { ...median, marker: { size: 5 }, ranges }];
}

function dataTraces({ outlook, place, latest }, span) {
  const dots = { mode: "lines+markers", marker: { size: span[1] - span[0] > 400 * DAY ? 2 : 5 } };
  const [history, row] = latest
    ? [latest, latest.locations.indexOf(outlook.locations[place])]
    : [outlook.reported, place];
  const faint = { mode: "lines", line: { color: GREY, width: 1.2, dash: "dot" } };
  const flags = outlook.flags.filter((flag) => flag.place === place);
  const marks = (field, name, symbol) => {
    const shown = flags.filter((flag) => timeOf(flag.date) >= span[0]);
    const points = { x: shown.map((flag) => flag.date), y: shown.map((flag) => flag[field]) };
    return { ...points, name, mode: "markers", marker: { symbol, size: 11, color: DOUBT } };
  };
  const earlier = pointsOf(history, row, span, DAYS_IN_52_WEEKS);
  const traces = [
    span[0] > -Infinity ? { ...earlier, ...faint, name: "a year earlier" } : null,
    latest && {
      ...pointsOf(history, row, span),
      ...dots,
      name: "latest data",
      line: { color: LATEST, width: 1.5 },
    },
    {
      ...pointsOf(outlook.reported, place, span),
      ...dots,
      name: latest ? "data as it stood then" : "reported",
      line: { color: INK, width: 2 },
    },
    marks("reported", "doubted report", "x"),
    marks("assumed", "assumed", "circle"),
  ];
  return traces.filter((trace) => trace?.y.some((value) => value !== null));
}

export function formatNumber(value) {
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : {};
  return value === null ? "" : value.toLocaleString("en", { maximumFractionDigits: 0, ...digits });
}

// Put a trace in the chosen units, and write what the pointer shows at each of its points.
function scaled(trace, factor) {
  const convert = (value) => (value === null ? null : value * factor);
  const text = trace.y.map((value, at) => {
    const ends = trace.ranges?.[at].map((end) => formatNumber(convert(end)));
    return formatNumber(convert(value)) + (ends ? ` (${ends.join(" to ")})` : "");
  });
  const hover = trace.hoverinfo ? {} : { text, hovertemplate: "%{text}" };
  return { ...trace, ...hover, y: trace.y.map(convert) };
}

function drawKeys(data, forecasts, widths) {
  const keys = data.map(({ name, line, marker }) => {
    return legendKey(line ? "line" : marker.symbol, line?.color ?? marker.color, name);
  });
  for (const [number, { name, fan, style }] of forecasts.entries()) {
    const isGiven = fan?.some((levels) => levels[MEDIAN] !== null);
    keys.push(legendKey("line", style.color, isGiven ? name : `${name} (no forecast)`));
    for (const width of number === 0 && isGiven ? widths : []) {
      keys.push(legendKey("box", style.color + BANDS[width][2], `${width}% interval`));
    }
  }
  byId("fan-keys").replaceChildren(...keys);
}

export function drawFan(shown, { span, interval, scale }) {
  const { outlook, place, model, rivals, models } = shown;
  const row = rivals?.locations.indexOf(outlook.locations[place]);
  const forecasts = [
    { name: model, dates: outlook.dates, fan: outlook.fans[place] },
    ...models.map((name) => {
      return { name, dates: rivals?.dates, fan: rivals?.fans[rivals.models.indexOf(name)]?.[row] };
    }),
  ].map((forecast, number) => ({ ...forecast, style: lineStyle(number) }));

  const ends = [outlook.reported.dates.at(-1), ...outlook.dates].filter(Boolean).map(timeOf);
  const weeksBack = Math.min(...ends) - 7 * DAY * WEEKS_SHOWN[span];
  // A monthly series would have too few reports in so many weeks.
  const first = Math.min(weeksBack, ...outlook.reported.dates.slice(-FEWEST_REPORTS).map(timeOf));
  const last = span === "all" ? Infinity : Math.max(...ends) + 14 * DAY;
  const data = dataTraces(shown, [first, last]);
  const widths = { 95: [95, 50], 50: [50], none: [] }[interval];
  const fans = forecasts.flatMap((forecast, number) => {
    return forecast.fan ? fanTraces(forecast, widths, number > 0) : [];
  });
  drawKeys(data, forecasts, widths);

  const factor = scale === "rate" ? RATE_PEOPLE / outlook.populations[place] : 1;
  const traces = [...fans, ...data].map((trace) => scaled(trace, factor));
  const tickformat = span === "all" ? "%b %Y" : "%-d %b\n%Y";
  return drawChart(byId("fan"), traces, {
    hovermode: "x unified",
    xaxis: { type: "date", tickformat, hoverformat: "%-d %b %Y", tickangle: 0 },
    yaxis: {
      type: scale === "log" ? "log" : "linear",
      rangemode: "tozero",
      tickformat: ",~r",
      title: { text: scale === "rate" ? "per 100,000" : "" },
    },
  });
}
