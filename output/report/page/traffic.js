// The measured charts of flows, TCP connections and links, with the stations' handovers.
"use strict";

const INTERVAL_MS = 100;
const MOST_HANDOVERS = 200;
const SERIES_COLOURS = ["measured", "path", "fresh", "unreserved", "olive"].map(tint);
const middleS = (startMs) => (startMs + INTERVAL_MS / 2) / 1000;

// A curve of one series. A point with no neighbour makes no line, so it gets a dot.
// `meta` is its name in a saved chart's legend, if several curves share one.
function curveTraces(series, key, name, color, { dash, width = 1.5, unit, meta }) {
  const { ms, y } = series[key];
  const isAlone = (_, at) => y[at] !== null && (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null;
  const hovertemplate = `${plain(name)}<br>%{y} ${unit} at %{x:.2f} s<extra></extra>`;
  const x = ms.map(middleS);
  return [
    { x, y, name: plain(name), meta, hovertemplate, mode: "lines", line: { color, dash, width, shape: series.stretch > 1 ? "linear" : "hvh" } },
    { x: x.filter(isAlone), y: y.filter(isAlone), hovertemplate, mode: "markers", marker: { color, size: 4 } },
  ];
}

// Marks above a chart, for the intervals in which something was counted.
function markTrace(series, key, words, color, symbol, height = 0.97) {
  const marks = series[key];
  const span = (first, last) => `${(first / 1000).toFixed(1)} to ${((last + INTERVAL_MS) / 1000).toFixed(1)} s`;
  return {
    x: marks.map(([first, last]) => middleS((first + last) / 2)),
    y: marks.map(() => height),
    text: marks.map(([first, last, count]) => `${plain(series.name)}<br>${counted(count)} ${words}, ${span(first, last)}`),
    name: words,
    yaxis: "y2",
    hoverinfo: "text",
    mode: "markers",
    marker: { symbol, size: 7, color, line: { color, width: 1.2 } },
  };
}

function handoverTrace(handovers) {
  const words = (one) => plain(`${one.station}: from ${one.from ?? "none"} to ${one.to ?? "none"}, with a gap of ${one.gap_ms} ms`);
  return strokes(handovers.map((one) => [0, 0.5, 1].map((height) => [one.time_ms / 1000, height])), {
    text: handovers.flatMap((one) => Array(4).fill(words(one))),
    name: "handover",
    yaxis: "y2",
    hoverinfo: "text",
    line: { color: tint("ground"), width: 1, dash: "dot" },
  });
}

const keyOf = (text, color, style = "solid") => ({ text, color, style });
const ownKeys = (shown) => shown.map((one, at) => keyOf(one.name, SERIES_COLOURS[at]));
const largestTogether = (series, words) =>
  series.length > 1 ? [{ name: `The ${Math.min(series.length, SERIES_COLOURS.length)} ${words}`, shown: series.slice(0, SERIES_COLOURS.length) }] : [];
const eachAlone = (series) => series.map((one) => ({ name: one.name, shown: [one] }));

// A station's link changes at each handover, so its links are also offered together.
function byStation(series, model) {
  return [...model.stations].flatMap((node) => ["from", "to"].map((way, end) => ({
    name: `The links ${way} ${model.nodes[node]}`,
    shown: series.filter((one) => one.ends[end] === model.nodes[node]),
  }))).filter(({ shown }) => shown.length > 1);
}

function linkChoices(series, model) {
  const together = byStation(series, model);
  const hasBusiest = ({ shown }) => shown[0] === series[0];
  return [...together.filter(hasBusiest), ...eachAlone(series), ...together.filter((one) => !hasBusiest(one))];
}

// Each panel has two charts. A chart has an id, a title, the keys of what it draws, and the traces of one series.
const TRAFFIC_PANELS = {
  flows: {
    table: "flows",
    about: "Measured in each 100 ms: the IP packets delivered, headers included, and their mean one-way delay. A cross marks drops.",
    kept: "largest",
    choices: (series) => [...largestTogether(series, "largest"), ...eachAlone(series)],
    keys: ownKeys,
    charts: [
      ["throughput", "throughput, Mbit/s", ["mbps", "dropped"], (one, color) => [...curveTraces(one, "mbps", one.name, color, { unit: "Mbit/s" }), markTrace(one, "dropped", "dropped", color, "x-thin")]],
      ["latency", "delay, ms", ["delay_ms"], (one, color) => curveTraces(one, "delay_ms", one.name, color, { unit: "ms" })],
    ],
  },
  tcp: {
    table: "tcp",
    about: "Read every 100 ms while a sender has data under way. A cross marks retransmissions.",
    kept: "most active",
    choices: (series) => [...largestTogether(series, "most active"), ...eachAlone(series)],
    keys: ownKeys,
    charts: [
      ["rtt", "smoothed round trip, ms", ["rtt_ms"], (one, color) => curveTraces(one, "rtt_ms", one.name, color, { unit: "ms" })],
      ["cwnd", "window, segments", ["cwnd", "retransmits"], (one, color) => [...curveTraces(one, "cwnd", one.name, color, { unit: "segments" }), markTrace(one, "retransmits", "retransmitted", color, "x-thin")]],
    ],
  },
  carried: {
    table: "links",
    about: "Real frames in each 100 ms, without any background, against the link's modelled rate. The wait is best effort's mean. A cross marks drops, and a circle ECN marks.",
    kept: "busiest",
    choices: linkChoices,
    keys: () => [keyOf("all frames", tint("measured")), keyOf("reserved frames", tint("path")), keyOf("the link's rate", tint("ink"), "dashed")],
    charts: [
      ["usage", "load, Mbit/s", ["load_mbps", "reserved_mbps", "rate_mbps"], (one) => [
        ...curveTraces(one, "rate_mbps", `${one.name}, rate`, tint("ink"), { unit: "Mbit/s", dash: "dash", width: 1, meta: "the link's rate, modelled" }),
        ...curveTraces(one, "load_mbps", `${one.name}, all`, tint("measured"), { unit: "Mbit/s", meta: "all frames" }),
        ...(one.reserved_mbps.y.some(Boolean) ? curveTraces(one, "reserved_mbps", `${one.name}, reserved`, tint("path"), { unit: "Mbit/s", meta: "reserved frames" }) : []),
      ]],
      ["queue", "wait in the queue, ms", ["queue_ms", "dropped", "marked"], (one) => [
        ...curveTraces(one, "queue_ms", one.name, tint("measured"), { unit: "ms", meta: "best effort's mean wait" }),
        markTrace(one, "dropped", "dropped, for any cause", tint("bad"), "x-thin"),
        markTrace(one, "marked", "marked", tint("fresh"), "circle-open", 0.93),
      ]],
    ],
  },
};

// The rows of a series' curves and marks, as they are drawn. A link's rate is the model's, and not measured.
function trafficTable(series, keys) {
  const row = (what, firstMs, lastMs, value, thinned) => ({ name: series.name, kind: what === "rate_mbps" ? "planned" : "measured", what, first_ms: firstMs, last_ms: lastMs + INTERVAL_MS, value, thinned });
  return keys.flatMap((key) => series[key].ms?.map((ms, at) => row(key, ms, ms, series[key].y[at], series.stretch > 1)) ?? series[key].map((mark) => row(key, ...mark, false)));
}

class TrafficPanel {
  constructor(model, id) {
    Object.assign(this, { model, id, ...TRAFFIC_PANELS[id], select: byId(`${id}-choice`), chosen: null });
    this.select.addEventListener("change", () => {
      this.chosen = this.select.value;
      this.draw();
    });
  }

  // Without `spanMs`, the charts span what they show.
  offer(traffic, spanMs) {
    const { select } = this;
    Object.assign(this, { data: traffic[this.table], spanMs });
    this.offered = this.choices(this.data.series, this.model);
    // Flows of two hosts behind one node may have one name.
    this.offered.forEach((one, at) => (one.value = this.offered.findIndex(({ name }) => name === one.name) < at ? `${one.name} ${at}` : one.name));
    byId(this.id).hidden = !this.offered.length;
    const isSame = select.length === this.offered.length && this.offered.every((one, at) => select[at].value === one.value);
    if (!isSame) select.replaceChildren(...this.offered.map((one) => new Option(one.name, one.value)));
  }

  draw() {
    if (!this.offered?.length) return null;
    const { shown, value, name } = this.offered.find((one) => one.value === this.chosen) ?? this.offered[0];
    this.select.value = value;
    const times = shown.flatMap((one) => Object.values(one).flatMap((curve) => (curve.ms?.length ? [curve.ms[0], curve.ms.at(-1)] : [])));
    const [fromMs, toMs] = this.spanMs ?? [Math.min(...times), Math.max(...times) + INTERVAL_MS];
    const ends = new Set(shown.flatMap((one) => one.ends));
    const handovers = (this.model.network.handovers ?? []).filter((one) => ends.has(one.station) && 0 < one.time_ms && fromMs <= one.time_ms && one.time_ms <= toMs);
    const marked = handovers.length <= MOST_HANDOVERS ? handovers : [];
    this.explain(shown, handovers.length, marked.length);
    return Promise.all(this.charts.map(([id, title, keys, tracesOf]) => {
      const traces = [handoverTrace(marked), ...shown.flatMap((one, at) => tracesOf(one, SERIES_COLOURS[at])).reverse()].filter((trace) => trace.x.length);
      const top = traces.filter((trace) => !trace.yaxis).flatMap((trace) => trace.y).reduce((a, b) => Math.max(a, b), 0) || 1;
      return plot(id, traces, {
        about: {
          subject: name,
          what: title.replace(/,.*/, ""),
          kind: "measured",
          isThinned: shown.some((one) => one.stretch > 1),
          table: () => shown.flatMap((one) => trafficTable(one, keys)),
        },
        height: 220,
        margin: { l: 64, r: 10, t: 6, b: 10 },
        showlegend: false,
        uirevision: value,
        xaxis: { title: "time, s", ...spanning(fromMs / 1000, toMs / 1000) },
        yaxis: { title, ...spanning(-0.02 * top, 1.12 * top) },
        yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
      });
    }));
  }

  explain(shown, handovers, marked) {
    const { count, series } = this.data;
    const stretch = Math.max(...shown.map((one) => one.stretch));
    byId(`${this.id}-note`).textContent = [
      this.about,
      series.length < count ? `Only the ${counted(series.length)} ${this.kept} of ${counted(count)} are on this page: ${this.table}.csv has them all.` : "",
      stretch > 1 ? `Of every ${counted(stretch)} rows, the lowest and the highest are drawn, so a curve does not show the mean.` : "",
      marked < handovers ? `The ${counted(handovers)} handovers are too many to mark.` : "",
    ].join(" ");
    const keys = [...this.keys(shown), ...(marked ? [keyOf("handover", tint("ground"), "dotted")] : [])];
    byId(`${this.id}-legend`).replaceChildren(...keys.map(({ text, color, style }) => {
      const key = Object.assign(document.createElement("span"), { className: "key own", textContent: text });
      key.style.setProperty("--stroke", `3px ${style} ${color}`);
      return key;
    }));
  }
}

const trafficPanels = (model) => Object.keys(TRAFFIC_PANELS).map((id) => new TrafficPanel(model, id));
