// The report's panels of scores and weights. Their tables and figures are worked out in Python.

import { drawChart, GREY, legendKey, lineStyle, plain } from "./charts.js";
import { compared, offer, withdraw } from "./choices.js";
import { contents, fillOnce, unpack } from "./parts.js";
import { inTurn } from "./turns.js";

const LEADERS = 4;
const MARGIN = 1.15;
const POWERS = [-3, -2, -1, 0, 1, 2, 3];
// The ticks within each power of ten, for an axis that spans fewer powers than the first number.
const RATIO_STEPS = [
  [0.5, [1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9]],
  [1.1, [1, 1.5, 2, 3, 5, 7]],
  [2.5, [1, 2, 5]],
  [Infinity, [1]],
];

// Draw the coloured models' lines over one grey trace of all the others.
function modelTraces({ x, lines, connect }, coloured) {
  const others = lines.filter(({ model }) => !coloured.includes(model));
  const points = ({ y }) => x.map((at, n) => [at, y[n]]).filter(([, v]) => !connect || v !== null);
  const grey = others.flatMap((line) => [...points(line), [x[0], null]]);
  const traces = coloured.flatMap((model, number) => {
    const y = lines.find((line) => line.model === model)?.y;
    const style = { line: lineStyle(number), marker: { size: x.length > 12 ? 3 : 6 } };
    return y
      ? [{ x, y, name: plain(model), mode: "lines+markers", connectgaps: connect, ...style }]
      : [];
  });
  const behind = { x: grey.map(([at]) => at), y: grey.map(([, y]) => y), hoverinfo: "skip" };
  return [{ ...behind, mode: "lines", line: { color: GREY, width: 0.7 } }, ...traces.reverse()];
}

// Fit an axis of ratios to the coloured lines, since one wild model would flatten them.
function fitRatios({ lines, layout }, coloured) {
  const shown = lines.filter(({ model }) => coloured.includes(model));
  const ratios = [1, ...shown.flatMap(({ y }) => y.filter(Boolean))];
  const range = [Math.min(...ratios) / MARGIN, Math.max(...ratios) * MARGIN];
  layout.yaxis.range = range.map(Math.log10);
}

// Mark an axis of ratios with plain numbers, and with fewer of them the further it runs.
function tickRatios(axis) {
  const decades = axis.range[1] - axis.range[0];
  const [, steps] = RATIO_STEPS.find(([most]) => decades < most);
  axis.tickvals = POWERS.flatMap((power) => steps.map((step) => Number(`${step}e${power}`)));
  axis.ticktext = axis.tickvals.map(String);
}

// Colour the featured models and those that the reader compares, or else the leaders.
function colouredModels({ models, featured }) {
  const others = compared(models).filter((model) => models.includes(model));
  return [...new Set([...featured, ...(others.length ? others : models.slice(0, LEADERS))])];
}

async function showPart(slot, part, coloured) {
  fillOnce(slot, slot.dataset.part, part.markup);
  const keys = coloured.map((model, number) => legendKey("line", lineStyle(number).color, model));
  if (part.models?.length > coloured.length) keys.push(legendKey("line", GREY, "other models"));
  slot.querySelector(".model-keys")?.replaceChildren(...keys);
  for (const [number, target] of slot.querySelectorAll(".chart").entries()) {
    const figure = structuredClone(part.figures[number]);
    if (figure.lines && figure.layout.yaxis.type === "log") fitRatios(figure, coloured);
    if (figure.layout.yaxis.type === "log") tickRatios(figure.layout.yaxis);
    const traces = figure.traces ?? modelTraces(figure, coloured);
    await drawChart(target, traces, { hovermode: "x unified", ...figure.layout });
  }
}

export async function showPanels(section, target) {
  const isScores = section.dataset.view === "scores";
  const periods = contents.scored.find((each) => each.target === target)?.periods ?? [];
  const period = isScores ? offer("period", periods) : withdraw("period");
  for (const panel of section.querySelectorAll("[data-target]")) {
    panel.hidden = panel.dataset.target !== target;
  }
  for (const panel of section.querySelectorAll("[data-period]")) {
    panel.hidden = panel.dataset.period !== period;
  }
  for (const slot of section.querySelectorAll("[data-part]")) {
    if (slot.closest("[hidden]")) continue;
    const part = await unpack(slot.dataset.part);
    const coloured = isScores ? colouredModels(part) : [];
    await inTurn(slot, () => showPart(slot, part, coloured));
  }
}
