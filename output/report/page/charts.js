// How every chart is drawn, and those of a demand's delays.
"use strict";

const DARK_THEME = matchMedia("(prefers-color-scheme: dark)");
const inMs = (times) => times.map((time) => time / NS_PER_MS);
const counted = (number) => number.toLocaleString("en-US");

// Plotly reads tags in its labels. A user's name must stay text.
const plain = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// An axis from one value to another. Unlike a `range` that moves, this does not undo the user's zoom.
const spanning = (minallowed, maxallowed) => ({ autorange: true, autorangeoptions: { minallowed, maxallowed } });

// A colour of the theme. A chart keeps it by name, so that it can be drawn again in another theme.
const tint = (name) => `var(--${name})`;

// A copy of a chart's traces and layout, in the present theme's colours.
function painted(figure) {
  const paint = (value) => (value?.startsWith?.("var(--") ? colour(value.slice(6, -1)) : value);
  const replacer = (key, value) => (key === "colorscale" ? value.map(([at, one]) => [at, paint(one)]) : key.endsWith("color") ? paint(value) : value);
  return JSON.parse(JSON.stringify(figure, replacer));
}

const captionOf = ({ subject, what, kind, isThinned }) => `${subject}: ${what}, ${kind}${isThinned ? ". Thinned to the extremes of each stretch" : ""}`;

// Says what a chart shows. One that shows nothing has no caption, and cannot be saved.
function setAbout(id, about) {
  byId(id).about = about;
  const caption = byId(`${id}-caption`);
  if (caption) [caption.textContent, caption.parentElement.hidden] = [about ? captionOf(about) : "", !about];
}

// The user's zoom lasts for as long as the layout's `uirevision` stays the same.
function plot(id, data, { about, xaxis, yaxis, ...layout }) {
  const axis = { automargin: true, gridcolor: tint("grid"), zeroline: false, exponentformat: "none" };
  const titled = ({ title, ...rest }) => ({ ...axis, title: { text: title, standoff: 6 }, ...rest });
  const usual = {
    height: 320,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: tint("ink") },
    paper_bgcolor: tint("panel"),
    plot_bgcolor: tint("panel"),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const chart = byId(id);
  chart.figure = { data, layout: { ...usual, ...layout, xaxis: titled(xaxis), yaxis: titled(yaxis) } };
  chart.style.height = `${chart.figure.layout.height}px`; // or a resized chart would lie over what follows
  setAbout(id, about);
  return paintChart(chart);
}

const plotNothing = (id) => plot(id, [], { height: 20, xaxis: { visible: false }, yaxis: { visible: false } });

function paintChart(chart, size = {}) {
  const { data, layout } = painted(chart.figure);
  return Plotly.react(chart, data, { ...layout, ...size }, { responsive: true, displayModeBar: false });
}

// At once, and at their present widths. Afterwards they follow the window's again.
function repaintCharts() {
  for (const chart of [...document.querySelectorAll(".js-plotly-plot")].filter((one) => one.data && one.clientWidth)) {
    paintChart(chart, { width: chart.clientWidth });
    delete chart.layout.width;
  }
}

DARK_THEME.addEventListener("change", repaintCharts);

// One trace of separate strokes, each a list of points.
function strokes(lines, style) {
  const points = lines.flatMap((line) => [...line, [null, null]]);
  return { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", hoverinfo: "skip", ...style };
}

const wasSent = (demand) => demand.measured.bursts > 0 || demand.losses.length > 0;
const colourOf = (demand) => tint(demand.isReserved ? "measured" : "unreserved");

// The slowest packet of each of a demand's bursts, and marks at some height for those that lost any.
function delayTraces(demand, { x, y, hovertemplate }, name, lostName, lostAtMs, lostColour) {
  const { measured, losses } = demand;
  const at = (period) => x(dueMs(demand, period));
  const dots = {
    x: measured.period.map(at),
    y: inMs(measured.slowestNs).map(y),
    customdata: measured.period,
    hovertemplate,
    name,
    mode: "markers",
    marker: { color: colourOf(demand), size: measured.period.length > 100 ? 3.5 : 6 },
  };
  const crosses = {
    x: losses.map(([first, last]) => (at(first) + at(last)) / 2),
    y: losses.map(() => y(lostAtMs)),
    error_x: { array: losses.map(([first, last]) => (at(last) - at(first)) / 2), width: 0, visible: losses.some(([a, b]) => a < b) },
    customdata: losses.map(([first]) => first),
    text: losses.map(([first, last, lost]) => `${counted(lost)} lost in period ${first}${first < last ? ` to ${last}` : ""}`),
    hoverinfo: "text",
    name: lostName,
    mode: "markers",
    marker: { symbol: "x", size: 8, color: lostColour },
  };
  return [dots, crosses];
}

const hasLostPoints = ({ period, bursts }) => period.length < bursts;

// The rows of what a demand's chart of delay draws.
function delayTable(model, demand) {
  const row = (kind, what, period, more) => ({ demand: demand.name, kind, what, period, time_ms: dueMs(demand, period), deadline_ms: demand.deadlineMs, ...more });
  const delays = (kind, what, series, times) => series.period.map((period, at) => row(kind, what, period, { delay_ms: times[at] / NS_PER_MS, thinned: hasLostPoints(series) }));
  return [
    ...delays(model.found, "slowest packet", demand.measured, demand.measured.slowestNs),
    ...delays("planned", "burst", demand.planned, demand.planned.ns),
    ...demand.newRoutes.period.map((period) => row("planned", "new route", period, { thinned: demand.newRoutes.period.length < demand.newRoutes.count })),
    ...demand.losses.map(([first, last, lost]) => row(model.found, "loss", first, { last_period: last, lost })),
  ];
}

// A demand's `counterpart` has the same ends, and a reservation if that has none, or the reverse.
function drawDelay(model, demand, spanMs = [model.fromMs, model.durationMs], hint = "Drag to zoom; click to go there.") {
  if (isIdle(demand)) {
    byId("delay-note").textContent = whyIdle(model, demand);
    return plotNothing("delay");
  }
  const { planned, measured, newRoutes, deadlineMs, counterpart: other } = demand;
  const shown = other ? [demand, other] : [demand];
  const hasDeadline = !byId("closely").checked;
  const topMs = Math.max(hasDeadline ? deadlineMs : 0, ...inMs(planned.ns), ...shown.flatMap((one) => inMs(one.measured.slowestNs)));
  const [across, up] = [timeUnit(spanMs[1] - spanMs[0]), delayUnit(topMs)];
  const scales = { x: (timeMs) => timeMs / across.ms, y: (timeMs) => timeMs / up.ms, hovertemplate: `period %{customdata}, at %{x:.3f} ${across.name}: %{y:.3f} ${up.name}` };
  const points = planned.period.map((period, at) => [scales.x(dueMs(demand, period)), scales.y(planned.ns[at] / NS_PER_MS), period]);
  const stretches = demand.copies[0].routed.map(([first, last]) => points.filter(([, , period]) => first <= period && period <= last));
  const tracesOf = (one, height, lostColour) => {
    const prefix = other ? `${plain(one.name)}, ` : "";
    return delayTraces(one, scales, prefix + model.found, `${prefix}lost`, (1 + height * (hasDeadline ? 0.04 : 0.002)) * topMs, lostColour);
  };
  const [dots, crosses] = tracesOf(demand, 1, tint("bad"));
  const [otherDots, otherCrosses] = other ? tracesOf(other, 2, colourOf(other)) : [];
  const whose = other ? `${plain(demand.name)}, ` : "";
  const rerouted = newRoutes.period.map((period) => lastUpTo(points, period, (one) => one[2]));
  const traces = [
    otherDots,
    dots,
    strokes(stretches, { name: `${whose}planned`, mode: points.length > 1 ? "lines" : "markers", hoverinfo: "x+y+name", line: { color: tint("path"), width: 1.5, shape: "hv" }, marker: { color: tint("path") } }),
    strokes(hasDeadline ? [spanMs.map((timeMs) => [scales.x(timeMs), scales.y(deadlineMs)])] : [], { name: "deadline", line: { color: tint("ink"), dash: "dash", width: 1 } }),
    {
      x: rerouted.map(([x]) => x),
      y: rerouted.map(([, y]) => y),
      customdata: newRoutes.period,
      hovertemplate: scales.hovertemplate,
      name: `${whose}new route`,
      mode: "markers",
      marker: { symbol: "diamond-open", size: rerouted.length > 50 ? 6 : 12, color: tint("ink") },
    },
    crosses,
    otherCrosses,
  ];
  byId("delay-note").textContent = [
    measured.bursts ? "A dot is the slowest packet of a burst." : wasSent(demand) ? "No packet arrived." : `Nothing was ${model.found}.`,
    shown.some((one) => one.isOfProgram && one.isReserved) ? "A reserved program's packets first wait for their period, which this chart and the deadline leave out." : "",
    other ? `${other.name} has the same ends, and ${other.isReserved ? "a" : "no"} reservation.` : "",
    hasLostPoints(measured) ? `Of ${counted(measured.bursts)} bursts, the slowest and quickest of each stretch are shown.` : "",
    rerouted.length < newRoutes.count ? `Only some of ${counted(newRoutes.count)} new routes are marked.` : "",
    hint,
  ].join(" ");
  return plot("delay", traces.filter((trace) => trace?.x.length), {
    about: {
      subject: shown.map((one) => one.name).join(" and "),
      what: "each burst's delay from the start of its period",
      kind: shown.some(wasSent) ? `${model.found} and planned` : "planned",
      isThinned: [planned, ...shown.map((one) => one.measured)].some(hasLostPoints),
      unitMs: across.ms,
      table: () => shown.flatMap((one) => delayTable(model, one).filter((row) => one === demand || row.kind !== "planned")),
    },
    uirevision: `${hasDeadline} ${across.name} ${up.name} ${demand.name}`,
    showlegend: true,
    xaxis: { title: `time, ${across.name}` },
    yaxis: { title: `delay, ${up.name}` },
  });
}

function drawSpread(model, demand) {
  const isFound = wasSent(demand);
  const shown = [demand, isFound && demand.counterpart].filter((one) => one?.quantiles?.ns.length);
  const note = isFound ? `Over all packets that arrived.${demand.isOfProgram ? " A program's delay is from host to host." : ""}` : "Over all periods.";
  byId("spread-note").textContent = shown.length ? note : isFound ? "No packet arrived." : "It has no delays.";
  if (!shown.length) return plotNothing("spread");
  const kind = isFound ? model.found : "planned";
  const unit = delayUnit(Math.max(...shown.map((one) => one.quantiles.ns.at(-1))) / NS_PER_MS);
  const traces = shown.map((one) => ({
    x: inMs(one.quantiles.ns).map((timeMs) => timeMs / unit.ms),
    y: one.quantiles.percent,
    name: plain(one.name),
    mode: "lines",
    line: { color: isFound ? colourOf(one) : tint("path") },
    hovertemplate: `%{y}% within %{x:.3f} ${unit.name}<extra></extra>`,
  }));
  return plot("spread", traces, {
    about: {
      subject: shown.map((one) => one.name).join(" and "),
      what: isFound ? `the delays of the packets that arrived${shown.some((one) => one.isOfProgram) ? ", a program's from host to host" : ""}` : "the delays of its periods",
      kind,
      table: () => shown.flatMap(({ name, quantiles }) => quantiles.percent.map((percent, at) => ({ demand: name, kind, percent, delay_ms: quantiles.ns[at] / NS_PER_MS }))),
    },
    xaxis: { title: `delay, ${unit.name}` },
    yaxis: { title: "share within it", ticksuffix: "%" },
  });
}
