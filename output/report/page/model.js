// The report's data, and what follows from it at any instant. Times here are in milliseconds.
"use strict";

const NS_PER_MS = 1e6;
const [MINUTE_MS, HOUR_MS] = [60_000, 3_600_000];
const LONG_TIME_MS = 10 * MINUTE_MS;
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

  // One of the report's demands. Each is parsed only when it is shown, as a page may have thousands.
  demandAt(position) {
    const [demand, counterpart] = [position, this.counterparts[position]].map((at) => JSON.parse(this.demands[at] ?? null));
    for (const copy of demand.copies) {
      let period = 0;
      copy.starts = copy.gaps.map((gap) => (period += gap));
    }
    return Object.assign(demand, { position, counterpart });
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
  return Math.max(demand.firstPeriod, Math.min(demand.lastPeriod, begun));
}

// Whether the run or the simulated stretch has none of a demand's periods.
const isIdle = (demand) => demand.lastPeriod < demand.firstPeriod;

function whyIdle(model, demand) {
  if (!demand.periods) return `${demand.name} had no period in which to send.`;
  const [first, last] = [0, demand.periods - 1].map((period) => spokenTime(dueMs(demand, period)));
  const due = demand.periods > 1 ? `Its bursts are due from ${first} to ${last}.` : `Its burst is due at ${first}.`;
  const stretch = `from ${spokenTime(model.fromMs)} to ${model.toMs === null ? "the end" : spokenTime(model.toMs)}`;
  return `${demand.name} ${model.isSimulated ? `is outside the simulated stretch, ${stretch}` : "had not begun when the run ended"}. ${due}`;
}

function inHours(timeMs) {
  const whole = Math.round(timeMs);
  const parts = [[Math.floor(whole / HOUR_MS), "h"], [Math.floor(whole / MINUTE_MS) % 60, "min"], [(whole % MINUTE_MS) / 1000, "s"]];
  return parts.filter(([number]) => number).flat().join(" ");
}

const spokenTime = (timeMs, decimals = 3) => (timeMs < LONG_TIME_MS ? `${(timeMs / 1000).toFixed(decimals)} s` : inHours(timeMs));
const spokenDelay = (timeMs) => (timeMs < MINUTE_MS ? `${timeMs.toFixed(3)} ms` : inHours(timeMs));

// The unit of an axis of time that spans so long, and that of an axis of delay that reaches so high.
const timeUnit = (spanMs) => (spanMs < 2 * LONG_TIME_MS ? { name: "s", ms: 1000 } : spanMs < 3 * HOUR_MS ? { name: "min", ms: MINUTE_MS } : { name: "h", ms: HOUR_MS });
const delayUnit = (mostMs) => (mostMs < 10_000 ? { name: "ms", ms: 1 } : timeUnit(mostMs));

const hopsOf = (path) => path.slice(1).map((node, hop) => [path[hop], node]);
const spokenPaths = (path, second) => (path.join(" → ") || "no route") + (second.length ? `, and dashed ${second.join(" → ")}` : "");

function isRouted({ routed }, period) {
  const run = lastUpTo(routed, period, (one) => one[0]);
  return Boolean(run) && run[0] <= period && period <= run[1];
}

// The paths of a demand's two copies. One is empty if it has no route, and null if the page has no room for it.
function pathsOf(demand, period) {
  const detail = lastUpTo(demand.details, period, (one) => one.period);
  return demand.copies.map((copy, at) => {
    if (!isRouted(copy, period)) return [];
    if (period < (copy.unknownFrom ?? Infinity)) return copy.paths[copy.taken[placeUpTo(copy.starts, period, (start) => start)]];
    const hops = detail?.period === period && detail.copies[at]?.hops;
    return hops ? [hops[0][0], ...hops.map((hop) => hop[1])] : null;
  });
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
