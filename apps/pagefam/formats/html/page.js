// Sorts and filters the table of families, zooms the flame graph, searches the trees and reads the
// timelines. The page reads well without it.
"use strict";

const body = /** @type {HTMLTableSectionElement} */ (document.querySelector("tbody"));
const filter = /** @type {HTMLInputElement} */ (document.getElementById("families"));
const headings = Array.from(document.querySelectorAll("th"));
const rows = Array.from(body.rows);

/** @type {(row: HTMLTableRowElement, column: number) => string} */
const textOf = (row, column) => row.cells[column].textContent || "";

/** @type {(row: HTMLTableRowElement, column: number) => number} */
const figureOf = (row, column) => Number(textOf(row, column).replace(/[^0-9.]/g, ""));

/** @type {(heading: HTMLTableCellElement, column: number) => void} */
function sortBy(heading, column) {
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : column === 0;
  const sign = ascending ? 1 : -1;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  rows.sort((a, b) =>
    column === 0
      ? sign * textOf(a, 0).localeCompare(textOf(b, 0))
      : sign * (figureOf(a, column) - figureOf(b, column)));
  body.textContent = "";
  rows.forEach((row) => body.appendChild(row));
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () => sortBy(heading, column)));

filter.addEventListener("input", () => {
  const wanted = filter.value.toLowerCase();
  rows.forEach((row) => (row.hidden = !textOf(row, 0).toLowerCase().includes(wanted)));
});

/** @type {Element | null} */
let widened = null;

/** @type {(box: Element | null) => void} */
function widen(box) {
  document.querySelectorAll(".wide, .aside").forEach((other) => other.classList.remove("wide", "aside"));
  widened = box === widened ? null : box;
  for (let at = widened; at && at.parentElement; at = at.parentElement.closest(".row > div")) {
    Array.from(at.parentElement.children).forEach((other) => other.classList.add(other === at ? "wide" : "aside"));
  }
}

document.querySelectorAll(".flames button").forEach((button) =>
  button.addEventListener("click", () => widen(button.parentElement)));

/**
 * Shows the rows that have the text, with those above them unfolded and those under them kept.
 * @type {(tree: Element, wanted: string) => number}
 */
function search(tree, wanted) {
  const items = Array.from(tree.querySelectorAll("li"));
  items.forEach((item) => (item.hidden = wanted !== ""));
  let count = 0;
  tree.querySelectorAll(".holder").forEach((row) => {
    const isFound = wanted !== "" && (row.textContent || "").toLowerCase().includes(wanted);
    row.classList.toggle("found", isFound);
    const item = row.closest("li");
    if (!isFound || !item) return;
    ++count;
    item.querySelectorAll("li").forEach((under) => (under.hidden = false));
    for (let at = /** @type {HTMLElement | null} */ (item); at && at !== tree; at = at.parentElement) {
      at.hidden = false;
      if (at instanceof HTMLDetailsElement) at.open = true;
    }
  });
  return count;
}

document.querySelectorAll(".tree").forEach((tree) => {
  const input = /** @type {HTMLInputElement} */ (tree.querySelector("input"));
  const status = /** @type {Element} */ (tree.querySelector("[role=status]"));
  input.addEventListener("input", () => {
    const count = search(tree, input.value.toLowerCase());
    status.textContent = input.value === "" ? "" : count + (count === 1 ? " row has" : " rows have") + " that text";
  });
  tree.querySelectorAll("button").forEach((button) =>
    button.addEventListener("click", () =>
      tree.querySelectorAll("details").forEach((fold) => (fold.open = "open" in button.dataset))));
});

document.querySelectorAll(".timeline").forEach((timeline) => {
  const fields = Array.from(timeline.querySelectorAll(".note, .legend b"));
  const usual = fields.map((field) => field.textContent);
  /** @type {(texts: (string | null)[]) => void} */
  const show = (texts) => fields.forEach((field, index) => (field.textContent = texts[index]));
  timeline.querySelectorAll(".sample").forEach((sample) => {
    const texts = [sample.getAttribute("aria-label"), ...(sample.getAttribute("data-values") || "").split("|")];
    ["mouseenter", "focus"].forEach((event) => sample.addEventListener(event, () => show(texts)));
    ["mouseleave", "blur"].forEach((event) => sample.addEventListener(event, () => show(usual)));
  });
});
