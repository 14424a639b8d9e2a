// Show the chosen view, and show it again after each choice.

import { chosen, offer, onChoice, withdraw } from "./choices.js";
import { showOutlook } from "./outlook.js";
import { showPanels } from "./panels.js";
import { byId, contents, element } from "./parts.js";
import { dropWaiting, runWaiting } from "./turns.js";

async function showView() {
  const view = chosen("view", contents.views);
  const sections = [...document.querySelectorAll("[data-view]")];
  for (const section of sections) {
    section.classList.toggle("shown", section.dataset.view === view);
  }
  for (const tab of document.querySelectorAll("[data-tab]")) {
    tab.setAttribute("aria-pressed", tab.dataset.tab === view);
  }
  if (view === "outlook") {
    withdraw("period");
    return showOutlook();
  }
  const section = sections.find(({ dataset }) => dataset.view === view);
  const targets = [...section.querySelectorAll("[data-target]")].map((each) => each.dataset.target);
  const target = offer("target", [...new Set(targets)]);
  withdraw("series", "place", "round", "model");
  byId("compare").hidden = true;
  return showPanels(section, target);
}

function showFailure(error) {
  const told = `This browser could not draw the page (${error.message}). Try a newer one.`;
  document.querySelector("header").append(element("p", { class: "caveat", role: "alert" }, told));
  console.error(error);
  // The tables that need no script are still there to read.
  document.documentElement.classList.remove("running");
}

// One drawing runs at a time, and only the newest of the choices that wait is drawn.
let drawing = Promise.resolve();
let newest = 0;

function refresh() {
  const turn = ++newest;
  document.body.setAttribute("aria-busy", true);
  drawing = drawing.then(async () => {
    if (turn !== newest) return;
    dropWaiting();
    await showView().catch(showFailure);
    if (turn !== newest) return;
    document.body.setAttribute("aria-busy", false);
    runWaiting();
  });
}

if (contents.views.length) {
  onChoice(refresh);
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) refresh();
    width = innerWidth;
  });
  refresh();
}
