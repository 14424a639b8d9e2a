// The reader's choices, which the controls show and the page's address keeps.

import { byId, contents, element } from "./parts.js";

// What was asked for. A choice that does not apply now is kept for when it applies again.
let asked = new URLSearchParams(location.hash.slice(1));
let listener = () => {};

export function onChoice(callback) {
  listener = callback;
  addEventListener("hashchange", () => {
    asked = new URLSearchParams(location.hash.slice(1));
    listener();
  });
}

export function choose(name, ...values) {
  asked.delete(name);
  for (const value of values) asked.append(name, value);
  // A notebook's frame has no address of its own.
  if (location.protocol !== "about:") history.replaceState(null, "", `#${asked}`);
  listener();
}

export function chosen(name, values, fallback = values[0]) {
  return values.includes(asked.get(name)) ? asked.get(name) : fallback;
}

export const wasRefused = (name, value) => asked.has(name) && asked.get(name) !== value;

// Fill a list with values, and give the one that is chosen. A list of one is not shown.
export function offer(name, values, { labels = values, fallback = values[0] } = {}) {
  const select = byId(`choose-${name}`);
  const listed = JSON.stringify([values, labels]);
  if (select.listed !== listed) {
    select.listed = listed;
    select.replaceChildren(...values.map((value, at) => element("option", { value }, labels[at])));
  }
  const value = chosen(name, values, fallback);
  select.value = value;
  select.closest(".choice").hidden = values.length < 2;
  return value;
}

export function withdraw(...names) {
  for (const name of names) byId(`choose-${name}`).closest(".choice").hidden = true;
}

// Give the choice in a list whose options the page holds already.
export function setting(name) {
  const select = byId(`choose-${name}`);
  const usable = [...select.options].filter((option) => !option.disabled);
  const values = usable.map((option) => option.value);
  select.value = chosen(name, values);
  return select.value;
}

// Give the models to compare, and grey those that have nothing to show.
export function compared(available) {
  const models = asked.getAll("compare").filter((model) => contents.models.includes(model));
  for (const box of document.getElementsByName("compare")) {
    box.checked = models.includes(box.value);
    box.parentElement.classList.toggle("absent", !available.includes(box.value));
  }
  byId("compared").textContent = models.length ? ` (${models.length})` : "";
  byId("compare").hidden = contents.models.length < 2;
  return models;
}

document.addEventListener("change", ({ target }) => {
  if (target.name === "compare") {
    const others = asked.getAll("compare").filter((model) => model !== target.value);
    choose("compare", ...others, ...(target.checked ? [target.value] : []));
  } else if (target.matches("select")) choose(target.name, target.value);
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  const { tab, place, step } = button?.dataset ?? {};
  if (tab) choose("view", tab);
  if (button?.id === "clear") choose("compare");
  if (place !== undefined) {
    choose("place", place);
    byId("sentence").scrollIntoView({ block: "nearest" });
  }
  if (step) {
    const rounds = byId("choose-round");
    const next = rounds.options[rounds.selectedIndex + Number(step)];
    if (next) choose("round", next.value);
  }
});
