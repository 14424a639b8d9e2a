// What all charts share: the library, the look, and the legends.

import { element, unpackText } from "./parts.js";
import { inTurn } from "./turns.js";

export const INK = "#1b2430";
export const GREY = "#c4c9d1";
export const PALETTE = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#8c510a",
  "#7b5ea7",
];

const AXIS = { fixedrange: true, automargin: true, gridcolor: "#eceef1", zeroline: false };
const DASHES = ["solid", "dash", "dot"];

const PAINT_MILLISECONDS = 40;

let library;

// The library takes a second to start, so the text and the tables are painted first.
async function loadLibrary() {
  const source = await unpackText("plotly");
  await new Promise((resolve) => setTimeout(resolve, PAINT_MILLISECONDS));
  document.head.append(element("script", {}, source));
  return window.Plotly;
}

// Plotly reads some markup in its labels, so names are escaped for it.
export const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

// Style a numbered line. Dashes take over when the colours run out.
export function lineStyle(number) {
  const dash = DASHES[Math.floor(number / PALETTE.length) % DASHES.length];
  return { color: PALETTE[number % PALETTE.length], dash, width: 2 };
}

export function legendKey(shape, colour, label) {
  return element("li", {}, element("i", { class: shape, style: `background:${colour}` }), label);
}

export function drawChart(target, traces, layout) {
  return inTurn(target, () => draw(target, traces, layout));
}

async function draw(target, traces, layout) {
  library ??= loadLibrary();
  const Plotly = await library;
  // The reader may have left this view while the library started.
  if (!target.clientWidth) return;
  const whole = {
    width: target.clientWidth,
    height: target.clientHeight,
    margin: { l: 44, r: 12, t: 8, b: 30 },
    font: { family: getComputedStyle(target).fontFamily, size: 12, color: "#566070" },
    hoverlabel: { bgcolor: "#fff", bordercolor: GREY, font: { color: INK }, namelength: -1 },
    showlegend: false,
    dragmode: false,
    ...layout,
    xaxis: { ...AXIS, ...layout.xaxis },
    yaxis: { ...AXIS, ...layout.yaxis },
  };
  await Plotly.react(target, traces, whole, { displayModeBar: false });
}
