// Sorts and filters the table of families, and zooms the flame graph. The page reads well without it.
"use strict";

const body = /** @type {HTMLTableSectionElement} */ (document.querySelector("tbody"));
const filter = /** @type {HTMLInputElement} */ (document.querySelector("input"));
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
