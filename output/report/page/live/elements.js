// Brings elements into line with lists of items. Text stays text, and an element stays with its
// item, so that a click is neither lost to an update nor lands on another item.
"use strict";

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Items that `identify` does not name are known by their position.
function fillChildren(parent, tag, items, fill, identify = (_, at) => String(at)) {
  const keys = items.map(identify);
  const [wanted, old] = [new Set(keys), new Map([...parent.children].map((child) => [child.dataset.key, child]))];
  for (const [key, child] of old) if (!wanted.has(key)) child.remove();
  let next = parent.firstElementChild;
  items.forEach((item, at) => {
    const child = old.get(keys[at]) ?? document.createElement(tag);
    if (child === next) next = child.nextElementSibling;
    else parent.insertBefore(child, next).dataset.key = keys[at];
    fill(child, item);
  });
}

// A cell is a text, or { text, act, isAlarm } where `act` makes it a button.
function fillCell(element, cell) {
  const { text, act, isAlarm } = typeof cell === "object" ? cell : { text: cell };
  if (Boolean(act) !== Boolean(element.firstElementChild)) element.replaceChildren(...(act ? [document.createElement("button")] : []));
  const holder = element.firstElementChild ?? element;
  setText(holder, text);
  holder.onclick = act || null;
  element.classList.toggle("alarm", Boolean(isAlarm));
}

function fillRows(id, rows, identify) {
  fillChildren(byId(id).tBodies[0], "tr", rows, (row, cells) => fillChildren(row, "td", cells, fillCell), identify);
}
