// Sort, filter and download any table of the page.

import { element } from "./parts.js";

const FORMULA = /^(\s*[-=+@]|[\t\r])/;
const collator = new Intl.Collator("en", { numeric: true });

function cellValue({ dataset }) {
  if (dataset.number !== undefined) return Number(dataset.number.replace("inf", "Infinity"));
  return dataset.text || null;
}

function sortBy(heading) {
  const isRising = heading.ariaSort !== "ascending";
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", isRising ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const rows = [...body.rows].map((row) => [cellValue(row.cells[heading.cellIndex]), row]);
  rows.sort(([one], [other]) => {
    // Empty cells come last in either direction.
    if (one === null || other === null) return (one === null) - (other === null);
    const order = typeof one === "string" ? collator.compare(one, other) : one - other;
    return isRising ? order : -order;
  });
  body.replaceChildren();
  body.append(...rows.map(([, row]) => row));
}

// Keep the rows whose names hold any of some words, which commas part.
function filterRows(table, text) {
  const words = text.toLowerCase().split(",");
  const wanted = words.map((word) => word.trim()).filter(Boolean);
  for (const row of table.tBodies[0].rows) {
    const name = row.cells[0].textContent.toLowerCase();
    row.hidden = wanted.length > 0 && !wanted.some((word) => name.includes(word));
  }
}

// Text is quoted, and an apostrophe keeps a spreadsheet from running it as a formula.
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(FORMULA.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

function download(table) {
  const headings = [...table.tHead.lastElementChild.cells].filter((cell) => cell.dataset.name);
  const rows = [...table.tBodies[0].rows].filter((row) => !row.hidden);
  const lines = [
    headings.map((heading) => heading.dataset.name),
    ...rows.map((row) => headings.map((heading) => cellValue(row.cells[heading.cellIndex]))),
  ];
  const text = lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
  // The byte order mark tells Excel that the file is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  const name = table.getAttribute("aria-label").replace(/[^\p{L}\p{N}]+/gu, "-");
  element("a", { href, download: `${name.toLowerCase()}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const tableOf = (control) => control.closest(".table").querySelector("table");

document.addEventListener("click", ({ target }) => {
  if (target.matches("button.sort")) sortBy(target.closest("th"));
  if (target.matches("button.download")) download(tableOf(target));
});

document.addEventListener("input", ({ target }) => {
  if (target.matches(".tools input")) filterRows(tableOf(target), target.value);
});
