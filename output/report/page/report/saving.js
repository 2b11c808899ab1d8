// Saves a chart as SVG, PNG or CSV. A picture is always on white, and of the same width on any screen.
"use strict";

const SAVED_WIDTH = 900;
const PNG_SCALE = 3;
const [CAPTION_LETTERS, CAPTION_LINE_PX] = [105, 20];
const SAVED_FONT = "Helvetica, Arial, sans-serif";

function svgElement(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Does some work with the light theme's colours.
function onPaper(work) {
  document.documentElement.classList.add("paper");
  try {
    return work();
  } finally {
    document.documentElement.classList.remove("paper");
  }
}

// A plotly chart, as far as it is zoomed in. It gets a legend even if the page has that outside it.
async function chartSvg(chart) {
  const { data, layout } = onPaper(() => painted(chart.figure));
  for (const axis of ["xaxis", "yaxis"]) Object.assign(layout[axis], { range: chart.layout[axis].range, autorange: false });
  const listed = new Set();
  for (const trace of data) {
    trace.name = trace.meta ?? trace.name;
    const key = `${trace.name} ${(trace.line ?? trace.marker)?.color}`;
    trace.showlegend = Boolean(trace.name) && !listed.has(key);
    listed.add(key);
  }
  const height = layout.height + (layout.showlegend === false ? 80 : 0);
  const whole = { ...layout, showlegend: true, font: { ...layout.font, family: SAVED_FONT } };
  const address = await Plotly.toImage({ data, layout: whole }, { format: "svg", width: SAVED_WIDTH, height });
  return new DOMParser().parseFromString(decodeURIComponent(address.slice(address.indexOf(",") + 1)), "image/svg+xml").documentElement;
}

function captioned(picture, about) {
  const wrapping = new RegExp(`\\S.{0,${CAPTION_LETTERS}}(?=\\s|$)|\\S{${CAPTION_LETTERS}}`, "gu");
  const lines = [captionOf(about), about.key ?? ""].flatMap((text) => text.match(wrapping) ?? []);
  const top = CAPTION_LINE_PX * lines.length + 10;
  const [width, height] = [SAVED_WIDTH, top + Number(picture.getAttribute("height"))];
  picture.setAttribute("y", top);
  const texts = lines.map((line, at) => svgElement("text", { x: 10, y: CAPTION_LINE_PX * (at + 1), "font-family": SAVED_FONT, "font-size": 14 }, line));
  return svgElement("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, svgElement("rect", { width, height, fill: "#fff" }), ...texts, picture);
}

async function pngOf(svg) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(svg) });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((done) => canvas.toBlob(done, "image/png"));
}

// As in a run's own CSV files, text that a spreadsheet would take for a formula gets an apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^['\s]*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[,;"\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(rows) {
  const headings = [...new Set(rows.flatMap(Object.keys))];
  const lines = [headings, ...rows.map((row) => headings.map((heading) => row[heading]))];
  return new Blob(lines.map((cells) => `${cells.map(csvCell).join(",")}\n`), { type: "text/csv" });
}

// An element that can be saved has an `about`: its subject, what it shows, of which kind that is, and its `table`.
async function save(chart, format) {
  const { about } = chart;
  let file;
  if (format === "csv") file = csvOf(about.table());
  else {
    const svg = captioned(await (about.svg ?? chartSvg)(chart), about);
    file = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
    if (format === "png") file = await pngOf(file);
  }
  const words = `${chart.id} ${about.kind} ${about.subject}`.match(/[\p{L}\p{M}\p{N}]+/gu);
  const download = `${[...words.join("-")].slice(0, 70).join("")}.${format}`;
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
