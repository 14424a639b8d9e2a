// The outlook of the chosen target, round, model and place.

import { drawChart } from "./charts.js";
import { chosen, compared, offer, setting, wasRefused } from "./choices.js";
import { drawFan, formatNumber, MEDIAN, RATE_PEOPLE } from "./fan.js";
import { byId, contents, element, fillOnce, unpack } from "./parts.js";

const LEVEL_NAMES = ["lower_95", "lower_50", "median", "upper_50", "upper_95"];
const DIRECTIONS = ["fall", "steady", "rise"];
const CATEGORIES = ["large_decrease", "decrease", "stable", "increase", "large_increase"];
const DAY_FORMAT = { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };

function formatChance(chance) {
  const whole = Math.round(100 * chance);
  if (chance === null) return "";
  return whole < 1 ? "<1%" : whole > 99 ? ">99%" : `${whole}%`;
}

function chanceBar(chances) {
  const first = chances.length === CATEGORIES.length ? 0 : 1;
  const pieces = chances.map((chance, at) => {
    const title = `${(first ? DIRECTIONS : CATEGORIES)[at].replace("_", " ")} ${formatChance(chance)}`;
    return element("b", { class: `change${first + at}`, style: `flex:${100 * chance}`, title });
  });
  return element("div", { class: "parts" }, ...(chances[0] === null ? [] : pieces));
}

// Each column has a name in the CSV file, a heading on the page, or both, as in html_table.py.
function numberColumns(outlook, place) {
  const [fan, chances] = [outlook.fans[place], outlook.chances[place]];
  const categories = outlook.categories?.[place];
  const people = outlook.populations[place];
  const rate = (value) => value && Number(((RATE_PEOPLE * value) / people).toPrecision(3));
  const range = (low, high) =>
    low === null ? "" : `${formatNumber(low)} to ${formatNumber(high)}`;
  const levels = (suffix, convert) => {
    return LEVEL_NAMES.map((name, level) => ({
      name: name + suffix,
      value: (at) => convert(fan[at][level]),
    }));
  };
  const rateCell = (at) => {
    const median = rate(fan[at][MEDIAN]);
    return median > 0 && median < 100 ? median.toPrecision(3) : formatNumber(median);
  };
  return [
    { heading: "median", cell: (at) => formatNumber(fan[at][MEDIAN]) },
    { heading: "50% interval", style: "optional", cell: (at) => range(fan[at][1], fan[at][3]) },
    { heading: "95% interval", cell: (at) => range(fan[at][0], fan[at][4]) },
    ...(people ? [{ heading: "per 100,000", cell: rateCell }] : []),
    ...levels("", (value) => value),
    ...DIRECTIONS.map((direction, way) => ({
      name: `chance_${direction}`,
      heading: direction,
      style: direction === "steady" ? "optional" : null,
      value: (at) => chances[at][way],
      cell: (at) => formatChance(chances[at][way]),
    })),
    {
      heading: "fall to rise",
      style: "optional",
      cell: (at) => chanceBar((categories ?? chances)[at]),
    },
    ...(people ? levels("_per_100000", rate) : []),
    ...(categories ? CATEGORIES : []).map((name, way) => {
      return { name: `chance_${name}`, value: (at) => categories[at][way] };
    }),
  ];
}

function showNumbers(outlook, place, title) {
  const columns = numberColumns(outlook, place);
  const look = (column) => ({ class: column.style, hidden: column.heading ? null : "" });
  const headings = columns.map((column) => {
    const attributes = { scope: "col", "data-name": column.name, ...look(column) };
    return element("th", attributes, column.heading ?? "");
  });
  const rows = outlook.dates.map((date, at) => {
    const cells = columns.map((column) => {
      const attributes = { "data-number": column.value?.(at), ...look(column) };
      return element("td", attributes, column.cell?.(at) ?? "");
    });
    const day = new Date(date).toLocaleDateString("en-GB", DAY_FORMAT);
    const name = element("th", { scope: "row", "data-text": date }, day);
    return element("tr", { class: at === outlook.headline ? "featured" : null }, name, ...cells);
  });
  const corner = element("th", { scope: "col", "data-name": "date" }, outlook.period || "date");
  const head = element("thead", {}, element("tr", {}, corner, ...headings));
  const table = element("table", { "aria-label": title }, head, element("tbody", {}, ...rows));
  byId("numbers").replaceChildren(table);
}

function showPeak({ peaks }, place) {
  byId("peak").hidden = !peaks?.sentences[place];
  if (byId("peak").hidden) return;
  byId("peak-sentence").textContent = peaks.sentences[place];
  byId("peak-chart").hidden = !peaks.chances[place].some(Boolean);
  if (byId("peak-chart").hidden) return;
  const bars = { type: "bar", x: peaks.weeks, y: peaks.chances[place], name: "" };
  const style = { marker: { color: "#7b5ea7" }, hovertemplate: "%{x|%-d %b}: %{y:.1%}" };
  return drawChart(byId("peak-chart"), [{ ...bars, ...style }], {
    xaxis: { type: "date", tickformat: "%-d %b", nticks: 8, tickangle: 0 },
    yaxis: { tickformat: ".0%", nticks: 4, title: { text: "chance of the peak" } },
  });
}

function offerPlaces({ locations, names, opening }) {
  const first = contents.firstPlaces.filter((location) => locations.includes(location));
  const listed = [...new Set([...first, ...locations])];
  const named = new Map(locations.map((location, at) => [location, names[at]]));
  const labels = listed.map((location) => named.get(location));
  return locations.indexOf(offer("place", listed, { labels, fallback: locations[opening] }));
}

function offerRounds(rounds) {
  const ids = rounds.map(({ id }) => id);
  const at = ids.indexOf(offer("round", ids));
  for (const button of document.querySelectorAll("[data-step]")) {
    button.setAttribute("aria-disabled", !ids[at + Number(button.dataset.step)]);
  }
  return rounds[at];
}

function offerSeries() {
  // A rate change or a peak that was chosen among the scores is shown with its own series.
  const asked = chosen(
    "target",
    contents.series.flatMap(({ targets }) => targets),
  );
  const fallback = contents.series.find(({ targets }) => targets.includes(asked)).targets[0];
  const listed = new Set(contents.series.map(({ targets }) => targets[0]));
  const target = offer("target", [...listed], { fallback });
  const groups = contents.series.filter(({ targets }) => targets[0] === target);
  const names = groups.map(({ name }) => name);
  return groups[names.indexOf(offer("series", names))];
}

export async function showOutlook() {
  const series = offerSeries();
  const round = offerRounds(series.rounds);
  const subjects = round.outlooks.map(({ model }) => model);
  const { model, part } = round.outlooks[subjects.indexOf(offer("model", subjects))];
  const [outlook, latest, rivals] = await Promise.all(
    [part, series.latest, round.rivals].map(unpack),
  );
  const place = offerPlaces(outlook);
  const [location, name] = [outlook.locations[place], outlook.names[place]];
  const models = compared(rivals?.models ?? []).filter((other) => other !== model);

  const absent = Object.entries({ round: round.id, model, place: location })
    .filter(([choice, value]) => wasRefused(choice, value))
    .map(([choice]) => `The ${choice} that was chosen has no forecast here, so another is shown.`);
  const doubts = outlook.doubts[place] ?? [];
  const caveats = [...absent, ...doubts].map((text) => element("p", { class: "caveat" }, text));
  byId("doubts").replaceChildren(...caveats);
  byId("sentence").textContent = outlook.sentences[place];
  byId("source").textContent = outlook.note;
  byId("description").textContent = name;
  byId("definition").textContent = outlook.definition;
  showNumbers(outlook, place, `${series.name} ${name} ${round.id} ${model}`);
  fillOnce(byId("tiles"), part, outlook.tiles);
  fillOnce(byId("places"), part, outlook.table);
  byId("every-place").hidden = outlook.locations.length < 2;
  for (const tile of byId("tiles").querySelectorAll("[data-place]")) {
    tile.classList.toggle("chosen", tile.dataset.place === location);
  }

  byId("choose-scale").querySelector("[value=rate]").disabled = !outlook.populations[place];
  const settings = Object.fromEntries(["span", "interval", "scale"].map((n) => [n, setting(n)]));
  byId("aside").hidden = !outlook.tiles && !outlook.peaks?.sentences[place];
  const shown = { outlook, place, latest, model, rivals, models };
  await Promise.all([showPeak(outlook, place), drawFan(shown, settings)]);
}
