// A demand's delays, and the links' reservations.
"use strict";

const LINKS_A_PAGE = 20;
const inMs = (times) => times.map((time) => time / NS_PER_MS);
const counted = (number) => number.toLocaleString("en-US");

// Plotly reads tags in its labels. A user's name must stay text.
const plain = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// An axis from one value to another. Unlike a `range` that moves, this does not undo the user's zoom.
const spanning = (minallowed, maxallowed) => ({ autorange: true, autorangeoptions: { minallowed, maxallowed } });

// The user's zoom lasts for as long as the layout's `uirevision` stays the same.
function plot(id, traces, { xaxis, yaxis, ...layout }) {
  const axis = { automargin: true, gridcolor: "#edf0f4", zeroline: false };
  const titled = ({ title, ...rest }) => ({ ...axis, title: { text: title, standoff: 6 }, ...rest });
  const usual = {
    height: 320,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: colour("ink") },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const whole = { ...usual, ...layout, xaxis: titled(xaxis), yaxis: titled(yaxis) };
  byId(id).style.height = `${whole.height}px`; // or a resized chart would lie over what follows
  return Plotly.react(byId(id), traces, whole, { responsive: true, displayModeBar: false });
}

// One trace of separate strokes, each a list of points.
function strokes(lines, style) {
  const points = lines.flatMap((line) => [...line, [null, null]]);
  return { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", hoverinfo: "skip", ...style };
}

// The demand to draw beside another: between the same ends, with a reservation if that has none, or the reverse.
function counterpartOf(model, demand) {
  const isCounterpart = (other) =>
    other.isReserved !== demand.isReserved && other.ends.every((end, at) => end === demand.ends[at]) && wasSent(other);
  return Object.values(model.demands ?? {}).find(isCounterpart);
}

const wasSent = (demand) => demand.measured.bursts > 0 || demand.losses.length > 0;
const colourOf = (demand) => colour(demand.isReserved ? "measured" : "unreserved");

// The slowest packet of each of a demand's bursts, and marks at some height for those that lost any.
function delayTraces(demand, name, lostName, lostAtMs, lostColour) {
  const { measured, losses } = demand;
  const seconds = (period) => dueMs(demand, period) / 1000;
  const dots = {
    x: measured.period.map(seconds),
    y: inMs(measured.slowestNs),
    customdata: measured.period,
    hovertemplate: "period %{customdata}, at %{x:.3f} s: %{y:.3f} ms",
    name,
    mode: "markers",
    marker: { color: colourOf(demand), size: measured.period.length > 100 ? 3.5 : 6 },
  };
  const crosses = {
    x: losses.map(([first, last]) => (seconds(first) + seconds(last)) / 2),
    y: losses.map(() => lostAtMs),
    error_x: { array: losses.map(([first, last]) => (seconds(last) - seconds(first)) / 2), width: 0, visible: losses.some(([a, b]) => a < b) },
    customdata: losses.map(([first]) => first),
    text: losses.map(([first, last, lost]) => `${counted(lost)} lost in period ${first}${first < last ? ` to ${last}` : ""}`),
    hoverinfo: "text",
    name: lostName,
    mode: "markers",
    marker: { symbol: "x", size: 8, color: lostColour },
  };
  return [dots, crosses];
}

function drawDelay(model, demand, spanMs = [model.fromMs, model.durationMs], hint = "Drag to zoom; click to go there.") {
  const seconds = (period) => dueMs(demand, period) / 1000;
  const { planned, measured, deadlineMs } = demand;
  const other = counterpartOf(model, demand);
  const hovertemplate = "period %{customdata}, at %{x:.3f} s: %{y:.3f} ms";
  const series = (periods, times) => ({ x: periods.map(seconds), y: inMs(times), customdata: periods, hovertemplate });
  const points = planned.period.map((period, at) => [period, planned.ns[at]]);
  const stretches = demand.routed.map(([first, last]) => points.filter(([period]) => first <= period && period <= last));
  const hasDeadline = !byId("closely").checked;
  const topMs = Math.max(hasDeadline ? deadlineMs : 0, ...inMs(planned.ns), ...inMs(measured.slowestNs), ...inMs(other?.measured.slowestNs ?? []));
  const tracesOf = (one, height, lostColour) => {
    const prefix = other ? `${plain(one.name)}, ` : "";
    return delayTraces(one, prefix + model.found, `${prefix}lost`, (1 + height * (hasDeadline ? 0.04 : 0.002)) * topMs, lostColour);
  };
  const [dots, crosses] = tracesOf(demand, 1, colour("bad"));
  const [otherDots, otherCrosses] = other ? tracesOf(other, 2, colourOf(other)) : [];
  const reroutes = demand.routes.slice(1).map(([period]) => period);
  const traces = [
    otherDots,
    dots,
    strokes(stretches.map((part) => part.map(([period, time]) => [seconds(period), time / NS_PER_MS])), {
      name: "planned",
      mode: points.length > 1 ? "lines" : "markers",
      hoverinfo: "x+y+name",
      line: { color: colour("path"), width: 1.5, shape: "hv" },
    }),
    strokes(hasDeadline ? [spanMs.map((timeMs) => [timeMs / 1000, deadlineMs])] : [], { name: "deadline", line: { color: colour("ink"), dash: "dash", width: 1 } }),
    {
      ...series(reroutes, reroutes.map((period) => lastUpTo(points, period, (one) => one[0])[1])),
      name: "new route",
      mode: "markers",
      marker: { symbol: "diamond-open", size: reroutes.length > 50 ? 6 : 12, color: colour("ink") },
    },
    crosses,
    otherCrosses,
  ];
  const thinned = measured.period.length < measured.bursts;
  byId("delay-note").textContent = [
    measured.bursts ? "A dot is the slowest packet of a burst." : `Nothing was ${model.found}.`,
    [demand, other].some((one) => one && one.isOfProgram && one.isReserved) ? "A reserved program's packets first wait for their period, which this chart and the deadline leave out." : "",
    other ? `${other.name} has the same ends, and ${other.isReserved ? "a" : "no"} reservation.` : "",
    thinned ? `Of ${counted(measured.bursts)} bursts, the slowest and quickest of each stretch are shown.` : "",
    demand.routeCount > demand.routes.length ? `Only some of ${counted(demand.routeCount - 1)} new routes are marked.` : "",
    hint,
  ].join(" ");
  return plot("delay", traces.filter((trace) => trace?.x.length), { uirevision: `${hasDeadline} ${demand.name}`, xaxis: { title: "time, s" }, yaxis: { title: "delay, ms" } });
}

function drawSpread(model, demand) {
  const isMeasured = wasSent(demand);
  byId("spread-note").textContent = isMeasured ? `${model.isSimulated ? "Simulated" : "Measured"}, over all packets that arrived.${demand.isOfProgram ? " A program's delay is from host to host." : ""}` : "Planned, over all periods.";
  const other = isMeasured && counterpartOf(model, demand);
  const traces = (other ? [demand, other] : [demand]).map((one) => ({
    x: inMs(one.quantiles.ns),
    y: one.quantiles.percent,
    name: plain(one.name),
    mode: "lines",
    line: { color: isMeasured ? colourOf(one) : colour("path") },
    hovertemplate: "%{y}% within %{x:.3f} ms<extra></extra>",
  }));
  return plot("spread", traces, { xaxis: { title: "delay, ms" }, yaxis: { title: "share within it", ticksuffix: "%" } });
}

function offerLinks(model) {
  const count = model.load.links.length;
  byId("links").add(new Option("The demand's links", "own"));
  for (let first = 0; first < count; first += LINKS_A_PAGE) {
    const last = Math.min(count, first + LINKS_A_PAGE);
    byId("links").add(new Option(`All, fullest first: ${first + 1} to ${last} of ${count}`, first));
  }
  if (0 < count && count <= LINKS_A_PAGE) byId("links").value = "0";
}

function drawLoad(model, demand) {
  const { links, perMille, binCycles } = model.load;
  const choice = byId("links").value;
  const rowOf = new Map(links.map((ends, row) => [ends.join(" "), row]));
  const own = demand.routes.flatMap(([, path]) => path.slice(1).map((node, hop) => rowOf.get(`${path[hop]} ${node}`)));
  const rows = choice === "own"
    ? [...new Set(own)].filter((row) => row !== undefined)
    : [...links.keys()].slice(Number(choice), Number(choice) + LINKS_A_PAGE);
  const names = rows.map((row) => links[row].map((node) => plain(model.nodes[node])).join(" → "));
  const binS = (binCycles * model.cycleMs) / 1000;
  const fullest = Math.max(...(perMille[0] ?? [1000])) / 10;
  const trace = {
    type: "heatmap",
    z: rows.map((row) => perMille[row].map((share) => share / 10 || null)),
    text: rows.map((row, at) => perMille[row].map(() => names[at])),
    x0: binS / 2,
    dx: binS,
    ygap: 2,
    zmin: 0,
    zmax: fullest,
    colorscale: [[0, "#fde3c8"], [0.5, "#f08c33"], [1, "#7f2704"]],
    colorbar: { ticksuffix: "%", thickness: 10, outlinewidth: 0 },
    hoverongaps: false,
    hovertemplate: "%{text}<br>%{z}% at about %{x:.2f} s<extra></extra>",
  };
  byId("load-note").textContent = [
    `The darkest colour is ${fullest}%, the most of any link.`,
    binCycles > 1 ? `A cell is the fullest of ${counted(binCycles)} cycles.` : "A cell is one cycle.",
    "Links with no reservation are left out.",
    model.hasBackground ? "So are the background's reservations." : "",
  ].join(" ");
  const yaxis = { tickvals: [...rows.keys()], ticktext: names, autorange: "reversed", showgrid: false, ticks: "outside", tickcolor: "#fff", tickfont: { size: 11 } };
  return plot("load", rows.length ? [trace] : [], { height: 90 + 20 * rows.length, xaxis: { title: "time, s" }, yaxis });
}
