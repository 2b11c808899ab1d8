// The network at one instant, on a canvas: thousands of links must move while the clock plays.
"use strict";

const MOST_NAMED_NODES = 40;
const REACH_PX = 10;
const MAP_COLOURS = ["ink", "quiet", "path", "link", "ground", "fresh", "bad", "measured", "land", "coast", "sea"];

class NetworkMap {
  constructor(model, canvas) {
    Object.assign(this, { model, canvas, pen: canvas.getContext("2d"), isWorld: !model.layout });
    canvas.addEventListener("pointermove", (event) => this.nameNearest(event));
  }

  // The view is fitted to the nodes in `focus`, if there are any. `second` is the path of a second
  // copy. Each of `busy` is a link's ends and the share of its rate that is in use. `aim` is a link
  // to be outlined.
  draw(timeMs, path, focus, second = [], busy = [], aim = null) {
    const { model } = this;
    const colours = (this.colours = Object.fromEntries(MAP_COLOURS.map((name) => [name, colour(name)])));
    this.places = model.placesAt(timeMs);
    this.setView(focus.map((node) => this.places[node]));
    if (this.isWorld) this.drawLand();

    const groups = { link: [], ground: [], fresh: [] };
    const drawn = new Set();
    for (const link of model.links) {
      const pass = model.passAt(link, timeMs);
      const key = Math.min(link.from, link.to) * model.nodes.length + Math.max(link.from, link.to);
      if (!pass || drawn.has(key)) continue;
      drawn.add(key);
      const isFresh = pass[0] > 1 && timeMs - (pass[0] - 1) * model.cycleMs < model.freshMs;
      const isGround = model.stations.has(link.from) || model.stations.has(link.to);
      groups[isFresh ? "fresh" : isGround ? "ground" : "link"].push([link.from, link.to]);
    }
    const size = Math.max(0.35, Math.min(2, Math.sqrt((this.area ?? 1) / model.nodes.length) / 70));
    if (aim) [[colours.ink, 15], [colours.sea, 11]].forEach((stroke) => this.strokeLinks([aim], ...stroke));
    if (!this.isWorld) this.strokeLinks(model.links.map((link) => [link.from, link.to]), colours.link, 1, [2, 5]);
    this.strokeLinks(groups.link, colours.link, Math.min(1.5, size));
    this.strokeLinks(groups.ground, colours.ground, Math.min(1.5, 1.3 * size));
    this.strokeLinks(groups.fresh, colours.fresh, 1 + size);
    for (const [ends, share] of busy) this.strokeLinks([ends], colours.measured, 2 + 7 * Math.min(1, share));
    const hops = [...hopsOf(path), ...hopsOf(second)];
    this.strokeLinks(hopsOf(second), colours.path, 2.5, [7, 5]);
    this.strokeLinks(hopsOf(path), colours.path, 3.5);
    const failed = model.failedAt(timeMs);
    const broken = failed.filter((nodes) => nodes.length === 2);
    this.strokeLinks(broken, colours.bad, 3.5, [6, 4]);
    this.layers = [[...broken, ...hops], Object.values(groups).flat()];

    const all = model.nodes.map((_, node) => node);
    this.fillNodes(all.filter((node) => !model.stations.has(node)), colours.quiet, 2.4 * size);
    this.fillNodes([...model.stations], colours.ground, 4);
    for (const { nodes, place, colour: fill } of model.domains ?? []) {
      this.fillNodes(nodes, fill, 1 + 2.4 * size);
      this.fillNodes(place === null ? [] : [place], fill, 8);
    }
    this.fillNodes([...path, ...second], colours.path, 4.5);
    this.fillNodes(failed.filter((nodes) => nodes.length === 1).flat(), colours.bad, 7);
    const others = all.length <= MOST_NAMED_NODES ? all : [...model.stations].slice(0, MOST_NAMED_NODES);
    const ends = path.length ? [path[0], path.at(-1)] : [];
    this.label([...(aim ?? []), ...ends, ...failed.flat(), ...(focus.length || this.width > 700 ? [...path, ...second] : []), ...others]);
  }

  setView(places) {
    const { canvas, pen } = this;
    const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    [canvas.width, canvas.height] = [width * density, height * density];
    pen.scale(density, density);
    Object.assign(this, { width, height, middle: [0, 0] });
    if (!this.isWorld) {
      this.scale = [(width - 110) / 2, (height - 70) / 2];
    } else if (!places.length) {
      this.scale = [width / 360, height / 180];
    } else {
      const lats = places.map(([, lat]) => lat);
      const lons = unwrapped(places).map(([lon]) => lon);
      const [across, up] = [lons, lats].map((all) => Math.max(...all) - Math.min(...all) + 24);
      this.middle = [lons, lats].map((all) => (Math.max(...all) + Math.min(...all)) / 2);
      this.scale = Array(2).fill(Math.max(width / 360, Math.min(width / across, height / up)));
    }
    this.area = this.isWorld ? 360 * 180 * this.scale[0] * this.scale[1] : width * height;
  }

  pixel([x, y]) {
    const [across, up] = [x - this.middle[0], y - this.middle[1]];
    return [this.width / 2 + across * this.scale[0], this.height / 2 - up * this.scale[1]];
  }

  pixelOf(node) {
    const place = this.places[node];
    return this.pixel(this.isWorld ? unwrapped([this.middle, place])[1] : place);
  }

  // The world repeats every 360°, so a line may show in up to three places.
  linesOf(points) {
    return (this.isWorld ? [-360, 0, 360] : [0])
      .map((turn) => points.map(([x, y]) => this.pixel([x + turn, y])))
      .filter((pixels) => pixels.some(([x]) => x >= 0) && pixels.some(([x]) => x <= this.width));
  }

  trace(points) {
    for (const pixels of this.linesOf(points)) pixels.forEach((pixel, at) => this.pen[at ? "lineTo" : "moveTo"](...pixel));
  }

  courseOf(pair) {
    const ends = pair.map((node) => this.places[node]);
    if (!this.isWorld) return ends;
    const [[lonA], [lonB]] = unwrapped(ends);
    const steps = Math.ceil(Math.abs(lonB - lonA) / 8) || 1;
    const inner = Array.from({ length: steps - 1 }, (_, step) => between(...ends, (step + 1) / steps));
    return unwrapped([ends[0], ...inner, ends[1]]);
  }

  // The ends of the link at the pointer, if there is one. Those that are drawn on top come first.
  linkNear({ offsetX, offsetY }) {
    const away = (pixels) => pixels.slice(1).map((pixel, at) => distance([offsetX, offsetY], pixels[at], pixel));
    for (const pairs of this.layers ?? []) {
      const distances = pairs.map((pair) => Math.min(...this.linesOf(this.courseOf(pair)).flatMap(away)));
      const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
      if (least < REACH_PX) return pairs[distances.indexOf(least)];
    }
    return null;
  }

  drawLand() {
    const { pen } = this;
    pen.beginPath();
    for (const ring of this.model.coastlines) this.trace(ring);
    Object.assign(pen, { fillStyle: this.colours.land, strokeStyle: this.colours.coast, lineWidth: 0.7 });
    pen.fill("evenodd");
    pen.stroke();
  }

  strokeLinks(pairs, strokeStyle, lineWidth, dashes = []) {
    const { pen } = this;
    pen.beginPath();
    for (const pair of pairs) this.trace(this.courseOf(pair));
    Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }

  fillNodes(nodes, fillStyle, radius) {
    const { pen } = this;
    pen.beginPath();
    for (const [x, y] of nodes.map((node) => this.pixelOf(node))) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.fillStyle = fillStyle;
    pen.fill();
  }

  // In order of importance. A name that has no room above or below its node is left out.
  label(nodes) {
    const { pen } = this;
    const taken = [];
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { fillStyle: this.colours.ink, strokeStyle: this.colours.sea });
    for (const node of new Set(nodes)) {
      const name = this.model.nodes[node];
      const [atX, atY] = this.pixelOf(node);
      if (atX < 0 || atX > this.width) continue;
      const half = Math.min(pen.measureText(name).width, 200) / 2 + 2;
      const x = Math.max(half, Math.min(this.width - half, atX));
      const isFree = (y) => y > 10 && taken.every((box) => Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) > 13);
      const y = [atY - 9, atY + 18].find(isFree);
      if (y === undefined) continue;
      taken.push({ x, y, half });
      pen.strokeText(name, x, y, 200);
      pen.fillText(name, x, y, 200);
    }
  }

  nameNearest({ offsetX, offsetY }) {
    if (!this.places) return;
    const distances = this.model.nodes.map((_, node) => {
      const [x, y] = this.pixelOf(node);
      return Math.hypot(x - offsetX, y - offsetY);
    });
    const least = distances.reduce((a, b) => Math.min(a, b));
    this.canvas.title = least < REACH_PX ? this.model.nodes[distances.indexOf(least)] : "";
  }
}

// From a point to the straight line between two others.
function distance([x, y], [fromX, fromY], [toX, toY]) {
  const [across, up] = [toX - fromX, toY - fromY];
  const part = Math.max(0, Math.min(1, ((x - fromX) * across + (y - fromY) * up) / (across ** 2 + up ** 2) || 0));
  return Math.hypot(x - fromX - part * across, y - fromY - part * up);
}

// With each longitude within 180° of the one before.
function unwrapped(places) {
  let before = places[0][0];
  return places.map(([lon, lat]) => [(before = lon - 360 * Math.round((lon - before) / 360)), lat]);
}
