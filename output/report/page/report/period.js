// One period as the paper draws it.
"use strict";

const MOST_DRAWN_CYCLES = 60;
const NARROWEST_CHART_PX = 680; // as it is printed

function drawPeriod(model, demand, period) {
  const detail = isRouted(demand.copies[0], period) ? lastUpTo(demand.details, period, (one) => one.period) : null;
  byId("period-note").textContent = describe(model, demand, period, detail);
  showSegments(model, demand, detail);
  if (!detail) return plotNothing("eteg");

  const due = dueNs(demand, detail.period);
  const ends = detail.copies.flatMap(({ hops, seen, releaseNs }) => [hops.at(-1)[4], releaseNs, ...seen.map((one) => one[4])]);
  const lastNs = Math.max(...ends, ...(detail.measuredNs ?? []));
  const { x, cycles, xaxis } = periodAxis(model, due, lastNs);
  const last = detail.copies[0].hops.at(-1)[1];
  const crossed = detail.copies.flatMap((copy) => [...copy.hops, ...copy.seen]).flatMap((hop) => hop.slice(0, 2));
  const nodes = [...new Set(crossed.filter((node) => node !== last)), last];
  const y = (node) => nodes.indexOf(node);
  const at = (time) => spokenDelay((due + time) / NS_PER_MS);
  const name = (node) => plain(model.nodes[node]);
  const marks = (list, style) => ({ x: list.map(([time]) => x(time)), y: list.map(([, node]) => y(node)), text: list.map(([, , text]) => text), mode: "markers", hoverinfo: "text", ...style });
  const [hops, seen] = ["hops", "seen"].map((key) => detail.copies.flatMap((copy) => copy[key]));
  const transmission = (copy, isSecond) => strokes(copy.hops.map(([from, to, , depart, arrive]) => [[x(depart), y(from)], [x(arrive), y(to)]]), {
    name: `${isSecond ? "second copy" : "transmission"}, planned`,
    line: { color: tint("path"), width: isSecond ? 2 : 2.5, dash: isSecond ? "dash" : "solid" },
  });

  const traces = [
    { x: nodes.flatMap(() => cycles), y: nodes.flatMap((node) => cycles.map(() => y(node))), mode: "markers", marker: { color: tint("edge"), size: 5 }, hoverinfo: "skip", showlegend: false },
    ...detail.copies.map(transmission),
    strokes(detail.copies.flatMap(cachingOf).map(([node, from, until]) => [[x(from), y(node)], [x(until), y(node)]]), { name: "caching, planned", line: { color: tint("ground"), width: 3, dash: "dot" } }),
    marks(hops.map(([from, to, cycle, depart]) => [depart, from, `to ${name(to)} in cycle ${cycle}, at ${at(depart)}`]), { marker: { color: tint("path"), size: 7 }, showlegend: false }),
    marks(seen.flatMap(([from, to, frames, ...times]) => times.map((time, end) => [time, from, `the ${end ? "last" : "first"} of ${frames} frames left for ${name(to)} at ${at(time)}`])), { name: "first and last frame, captured", marker: { symbol: "circle-open", size: 13, color: tint("fresh"), line: { width: 2 } } }),
    marks((detail.measuredNs ?? []).map((time, end) => [time, last, `the ${end ? "last" : "first"} packet arrived at ${at(time)}`]), { name: `first and last packet, ${model.found}`, marker: { symbol: "diamond", size: 10, color: tint("measured") } }),
  ];
  return plot("eteg", traces.filter((trace) => trace.x.length), {
    about: {
      subject: demand.name,
      what: `period ${detail.period} hop by hop`,
      kind: detail.measuredNs || seen.length ? `planned and ${model.found}` : "planned",
      table: () => periodTable(model, demand, detail),
    },
    height: (innerWidth < 700 ? 160 : 110) + 28 * nodes.length,
    showlegend: true,
    shapes: cycles.filter((cycle) => cycle % 2).map((cycle) => ({ type: "rect", x0: cycle - 0.5, x1: cycle + 0.5, yref: "paper", y0: 0, y1: 1, fillcolor: tint("band"), line: { width: 0 }, layer: "below" })),
    xaxis,
    yaxis: { tickvals: [...nodes.keys()], ticktext: nodes.map(name), range: [nodes.length - 0.5, -0.5], showgrid: false },
  });
}

// The axis of a period that is due at some time and lasts so long: cycles, or for a long one the time.
function periodAxis(model, due, lastNs) {
  if (lastNs / NS_PER_MS >= LONG_TIME_MS) {
    const unit = timeUnit(lastNs / NS_PER_MS);
    return { x: (time) => (due + time) / NS_PER_MS / unit.ms, cycles: [], xaxis: { title: `time, ${unit.name}` } };
  }
  const x = (time) => (due + time) / model.cycleNs + 0.5; // so a cycle's number stands in its middle
  const [first, last] = [0, lastNs].map((time) => Math.round(x(time)));
  const cycles = last - first < MOST_DRAWN_CYCLES ? Array.from({ length: last - first + 1 }, (_, at) => first + at) : [];
  const dtick = cycles.length ? Math.ceil((45 * cycles.length) / (Math.min(NARROWEST_CHART_PX, byId("eteg").clientWidth) - 100)) : undefined;
  return { x, cycles, xaxis: { title: `cycle, of ${model.cycleMs} ms`, range: [first - 0.6, last + 0.6], showgrid: !cycles.length, dtick, tickformat: "d" } };
}

// Each wait of a copy: the node, from when and until when.
function cachingOf({ hops, releaseNs }) {
  const stays = hops.map(([node, , , depart], hop) => [node, hop ? hops[hop - 1][4] : 0, depart]);
  return [...stays, [hops.at(-1)[1], hops.at(-1)[4], releaseNs]].filter(([, from, until]) => until > from);
}

function periodTable(model, demand, { period, copies, measuredNs }) {
  const row = (kind, what, copy, from, to, times) => ({
    demand: demand.name, kind, period, copy, what, from: model.nodes[from], to: model.nodes[to],
    first_ms: (dueNs(demand, period) + times[0]) / NS_PER_MS, last_ms: (dueNs(demand, period) + times[1]) / NS_PER_MS,
  });
  return [
    ...copies.flatMap((one, copy) => [
      ...one.hops.map(([from, to, , ...times]) => row("planned", "transmission", copy, from, to, times)),
      ...cachingOf(one).map(([node, ...times]) => row("planned", "caching", copy, node, node, times)),
      ...one.seen.map(([from, to, , ...times]) => row("measured", "frames leave", copy, from, to, times)),
    ]),
    ...(measuredNs ? [row(model.found, "packets arrive", null, null, copies[0].hops.at(-1)[1], measuredNs)] : []),
  ];
}

function describe(model, demand, period, detail) {
  if (isIdle(demand)) return whyIdle(model, demand);
  if (!detail) return `Period ${period} has no route.`;
  const exact = (time) => spokenDelay(time / NS_PER_MS);
  const [first, second] = detail.copies;
  return [
    detail.period === period ? "" : `To keep this file small, period ${period} is left out.`,
    `Period ${detail.period} begins at ${spokenTime(dueMs(demand, detail.period), 6)}.`,
    demand.pieces > 1 ? `Its burst goes in ${counted(demand.pieces)} pieces. This is piece ${detail.piece % demand.pieces}, the last to arrive.` : "",
    demand.isReserved ? `Its planned delay is ${exact(first.plannedNs)}.` : `It reserves nothing. Light takes ${exact(first.plannedNs)} on its path.`,
    second ? `That of its second copy is ${exact(second.plannedNs)}.` : "",
    detail.measuredNs ? `The ${model.found} delay of its last packet is ${exact(detail.measuredNs[1])}.` : "",
    detail.lost ? `It lost ${counted(detail.lost)} of its packets.` : "",
    model.isRun && !model.isSimulated && !model.hasCapture && demand.isReserved ? "Run with --capture to see each hop observed." : "",
  ].join(" ").trim();
}
