// The report's data, and what follows from it at any instant. Times here are in milliseconds.
"use strict";

const NS_PER_MS = 1e6;
const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

async function unpack() {
  const letters = atob(byId("data").textContent);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) bytes[at] = letters.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Model(await new Response(stream).json());
}

function showTrouble(error) {
  Object.assign(byId("trouble"), { hidden: false, textContent: `The map and the charts cannot be drawn (${error}). Try a newer browser.` });
  throw error;
}

// The position of the last item whose key is at most `value`, or else 0.
function placeUpTo(items, value, key) {
  let [low, high] = [0, items.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (key(items[middle]) <= value) low = middle;
    else high = middle;
  }
  return low;
}

const lastUpTo = (items, value, key) => items[placeUpTo(items, value, key)];

// The first and last cycle of each time that a link is up. Its contacts are cut wherever its rate steps.
function passesOf(contacts) {
  const passes = [];
  for (const [first, last] of contacts) {
    if (passes.at(-1)?.[1] === first - 1) passes.at(-1)[1] = last;
    else passes.push([first, last]);
  }
  return passes;
}

class Model {
  constructor(data) {
    Object.assign(this, data);
    const { nodes, links, stations, cycles, cycle_ms: cycleMs } = data.network;
    Object.assign(this, { nodes, links, cycleMs, durationMs: cycles * cycleMs });
    this.found = data.isSimulated ? "simulated" : "measured";
    this.cycleNs = Math.round(cycleMs * NS_PER_MS);
    this.stations = new Set(stations);
    this.ports = new Map(links.map((link) => [`${link.from} ${link.to}`, link.port]));
    for (const link of links) link.passes = passesOf(link.contacts);
    this.freshMs = this.durationMs / 40;
    this.index = new Map(nodes.map((name, node) => [name, node]));
    this.failures = data.events
      .filter((event) => /^(link|node)_/.test(event.kind))
      .map((event) => ({ ...event, nodes: event.names.map((name) => this.index.get(name)).sort() }));
  }

  // By node: longitude and latitude, or a place in the layout.
  placesAt(timeMs) {
    const tracks = this.network.tracks;
    if (!tracks) return this.layout;
    const steps = tracks.lat_deg[0].length - 1;
    const step = Math.min(steps - 1, Math.floor((timeMs / this.durationMs) * steps));
    const part = (timeMs / this.durationMs) * steps - step;
    return tracks.lat_deg.map((lats, node) => {
      const lons = tracks.lon_deg[node];
      return between([lons[step], lats[step]], [lons[step + 1], lats[step + 1]], part);
    });
  }

  passAt(link, timeMs) {
    const cycle = Math.min(this.network.cycles, Math.floor(timeMs / this.cycleMs) + 1);
    const pass = lastUpTo(link.passes, cycle, (one) => one[0]);
    return pass && pass[0] <= cycle && cycle <= pass[1] ? pass : null;
  }

  // How many bits a link can carry between two times.
  capacityBits({ contacts }, fromMs, toMs) {
    const [from, to] = [fromMs / this.cycleMs, toMs / this.cycleMs];
    let bits = 0;
    for (let at = placeUpTo(contacts, from + 1, (one) => one[0]); contacts[at]?.[0] - 1 < to; at++) {
      const [first, last, bitsACycle] = contacts[at];
      bits += bitsACycle * Math.max(0, Math.min(last, to) - Math.max(first - 1, from));
    }
    return bits;
  }

  // Each is one node, or a link's two.
  failedAt(timeMs) {
    const depths = new Map();
    for (const { time_ms: at, kind, nodes } of this.failures) {
      const key = nodes.join(" ");
      if (at <= timeMs) depths.set(key, (depths.get(key) ?? 0) + (kind.endsWith("down") ? 1 : -1));
    }
    return [...depths].filter(([, depth]) => depth > 0).map(([key]) => key.split(" ").map(Number));
  }
}

const dueNs = (demand, period) => demand.startNs + period * demand.periodNs;
const dueMs = (demand, period) => dueNs(demand, period) / NS_PER_MS;

// The latest to have begun, within those that the report has.
function periodAt(demand, timeMs) {
  const begun = demand.periodNs ? Math.floor((timeMs * NS_PER_MS + 0.5 - demand.startNs) / demand.periodNs) : 0;
  const last = Math.max(demand.routed.at(-1)?.[1] ?? 0, demand.losses.at(-1)?.[1] ?? 0);
  return Math.max(demand.firstPeriod, Math.min(last, begun));
}

const hopsOf = (path) => path.slice(1).map((node, hop) => [path[hop], node]);
const spokenPaths = (path, second) => (path.join(" → ") || "no route") + (second.length ? `, and dashed ${second.join(" → ")}` : "");

// Of a demand, or of its `second` copy.
function pathOf(demand, period) {
  const run = lastUpTo(demand.routed, period, (one) => one[0]);
  if (!run || period < run[0] || period > run[1]) return [];
  const detail = lastUpTo(demand.details ?? [], period, (one) => one.period);
  if (detail?.period === period) return [detail.hops[0][0], ...detail.hops.map((hop) => hop[1])];
  return lastUpTo(demand.routes, period, (one) => one[0])[1];
}

// Along the great circle from one point to another.
function between(from, to, part) {
  const radians = Math.PI / 180;
  const [a, b] = [from, to].map(([lon, lat]) => {
    const across = Math.cos(lat * radians);
    return [across * Math.cos(lon * radians), across * Math.sin(lon * radians), Math.sin(lat * radians)];
  });
  const [x, y, z] = a.map((value, axis) => value + (b[axis] - value) * part);
  return [Math.atan2(y, x) / radians, Math.atan2(z, Math.hypot(x, y)) / radians];
}
