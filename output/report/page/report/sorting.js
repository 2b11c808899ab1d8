// Sorts and filters the report's tables.
"use strict";

const byWords = new Intl.Collator("en", { numeric: true }).compare;

// A column of numbers falls at first, and any other rises. Cells without a value stay at the end.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const cells = [...body.rows].map((row) => row.cells[heading.cellIndex]).filter((cell) => cell.textContent !== "–");
  const numbers = new Map(cells.map((cell) => [cell, Number(cell.dataset.value ?? cell.textContent.replaceAll(",", ""))]));
  const isNumeric = [...numbers.values()].every(Number.isFinite);
  const order = heading.getAttribute("aria-sort");
  const falls = order ? order === "ascending" : heading.matches(".number");
  const compare = isNumeric ? (a, b) => numbers.get(a) - numbers.get(b) : (a, b) => byWords(a.textContent, b.textContent);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falls ? "descending" : "ascending");
  body.prepend(...cells.sort((a, b) => (falls ? compare(b, a) : compare(a, b))).map((cell) => cell.parentElement));
}

// The count is printed too, so that no row is missing in silence.
function filterBy(filters) {
  const { rows } = byId(filters.dataset.table).tBodies[0];
  const [input, select, output] = ["input", "select", "output"].map((tag) => filters.querySelector(tag));
  const words = input.value.toLowerCase().match(/\S+/g) ?? [];
  let shown = 0;
  for (const row of rows) {
    const named = [...row.cells].slice(0, row.closest(".figures") ? 1 : undefined).map((cell) => cell.textContent);
    const text = [...named, row.dataset.words].join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word)) || Boolean(select?.value && !row.classList.contains(select.value));
    shown += !row.hidden;
  }
  const by = [input.value.trim(), select?.value && select.selectedOptions[0].text].filter(Boolean).join(", ");
  output.value = by && `Only ${counted(shown)} of ${counted(rows.length)} rows are shown, by the filter: ${by}`;
}

addEventListener("click", ({ target }) => target.matches?.(".sortable th button") && sortBy(target.parentElement));
for (const filters of document.querySelectorAll(".filters")) {
  for (const kind of ["input", "change"]) filters.addEventListener(kind, () => filterBy(filters));
}
