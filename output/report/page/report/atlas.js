// The report's map: a demand's paths in words, and the map as a picture and a table to save.
"use strict";

const MAP_KEY = "Orange is the path, and dashed orange a second copy's. Red has failed, and green has just come up.";

// Takes the calls that the map makes to a canvas, and builds an SVG from them.
class SvgPen {
  constructor(width, height) {
    this.svg = svgElement("svg", { width, height }, svgElement("rect", { width, height, fill: colour("sea") }));
    Object.assign(this, { dashes: [], ruler: document.createElement("canvas").getContext("2d") });
  }

  scale() {}
  beginPath() { this.path = ""; }
  moveTo(x, y) { this.path += `M${x.toFixed(1)} ${y.toFixed(1)}`; }
  lineTo(x, y) { this.path += `L${x.toFixed(1)} ${y.toFixed(1)}`; }
  arc(_x, _y, r) { this.path += [-2, 2].map((way) => `a${r} ${r} 0 1 0 ${way * r} 0`).join(""); } // a whole circle, from its right
  setLineDash(dashes) { this.dashes = dashes; }
  fill(rule = "nonzero") { this.svg.append(svgElement("path", { d: this.path, fill: this.fillStyle, "fill-rule": rule })); }
  stroke() { this.svg.append(svgElement("path", { d: this.path, ...this.outline })); }
  measureText(text) { return Object.assign(this.ruler, { font: this.font }).measureText(text); }
  fillText(text, x, y) { this.write(text, { x, y, fill: this.fillStyle }); }
  strokeText(text, x, y) { this.write(text, { x, y, ...this.outline }); }
  write(text, style) { this.svg.append(svgElement("text", { "font-family": SAVED_FONT, "font-size": 12, "text-anchor": "middle", ...style }, text)); }

  get outline() {
    return { fill: "none", stroke: this.strokeStyle, "stroke-width": this.lineWidth, "stroke-linejoin": "round", "stroke-dasharray": this.dashes.join(" ") || "none" };
  }
}

function mapSvg(model, scene) {
  const [clientWidth, clientHeight] = [SAVED_WIDTH, SAVED_WIDTH / 2];
  const pen = new SvgPen(clientWidth, clientHeight);
  new NetworkMap(model, { clientWidth, clientHeight, getContext: () => pen, addEventListener() {} }).draw(...scene);
  return pen.svg;
}

// A row for each step of the paths, and then one for every other node.
function mapTable(model, demand, period, timeMs, paths) {
  const places = model.placesAt(timeMs);
  const row = (node, copy, step) => ({
    demand: demand?.name, kind: "planned", time_ms: timeMs, period, copy, step, node: model.nodes[node],
    ...(!model.layout && { lat_deg: +places[node][1].toFixed(2), lon_deg: +places[node][0].toFixed(2) }),
    ...(model.domains.length && { nocc: model.domains.find((one) => one.nodes.includes(node))?.name }),
  });
  const others = [...model.nodes.keys()].filter((node) => !paths.some((path) => path.includes(node)));
  return [...paths.flatMap((path, copy) => path.map((node, step) => row(node, copy, step))), ...others.map((node) => row(node))];
}

function spokenPeriod(model, demand, period) {
  if (isIdle(demand)) return whyIdle(model, demand);
  const [first, second] = pathsOf(demand, period).map((path) => path?.map((node) => model.nodes[node]));
  const lack = (what) => `${what} is left out, to keep this file small. ${model.isRun ? "schedule.csv has it." : "plan --schedule writes it."}`;
  const paths = first ? spokenPaths(first, second ?? []) + (second ? "" : `. ${lack("The second copy's path")}`) : lack("its path");
  return `Period ${period}, at ${spokenTime(dueMs(demand, period))}: ${paths}`;
}

function drawMap(map, demand, timeMs) {
  const { model } = map;
  const period = demand && !isIdle(demand) ? periodAt(demand, timeMs) : null;
  const [path, second] = period === null ? [[], []] : pathsOf(demand, period).map((one) => one ?? []);
  const focus = path.length ? [...path, ...[...second].reverse()] : (demand?.copies[0].paths[0] ?? []);
  const scene = [timeMs, path, byId("zoom")?.checked ? focus : [], second];
  map.draw(...scene);
  if (demand) byId("path").textContent = spokenPeriod(model, demand, period);
  setAbout("map", {
    subject: demand?.name ?? "The network",
    what: `${path.length ? `the path of period ${period}, on the links` : "the links"} at ${spokenTime(timeMs)}`,
    kind: "planned",
    key: MAP_KEY + (model.domains.length ? " A node has the colour of its domain." : ""),
    svg: () => onPaper(() => mapSvg(model, scene)),
    table: () => mapTable(model, demand, period, timeMs, [path, second]),
  });
}
