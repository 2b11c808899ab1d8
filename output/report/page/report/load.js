// The chart of the links' reservations.
"use strict";

const LINKS_A_PAGE = 20;

// What the chart can show: each choice has a name, a subject, and rows of `model.load`.
function linkPages(model, demand) {
  const { links } = model.load;
  const rowOf = new Map(links.map((ends, row) => [ends.join(" "), row]));
  const used = demand.copies.flatMap((copy) => copy.paths).flatMap(hopsOf).map((ends) => rowOf.get(ends.join(" ")));
  const pages = (rows, name, subject) => Array.from({ length: Math.ceil(rows.length / LINKS_A_PAGE) }, (_, page) => {
    const first = page * LINKS_A_PAGE;
    const part = rows.length > LINKS_A_PAGE ? `, ${first + 1} to ${Math.min(rows.length, first + LINKS_A_PAGE)} of ${rows.length}` : "";
    return { name: name + part, subject: subject + part, rows: rows.slice(first, first + LINKS_A_PAGE) };
  });
  const own = pages([...new Set(used)].filter((row) => row !== undefined), "The demand's links", `The links of ${demand.name}`);
  const all = pages([...links.keys()], "All links by mean", "All links by mean");
  return links.length > LINKS_A_PAGE ? [...own, ...all] : [...all, ...own];
}

// A choice that the user has made stays, if the demand has it too.
function drawLoad(model, demand, chosen) {
  const pages = linkPages(model, demand);
  const page = pages.find((one) => one.name === chosen) ?? pages[0];
  byId("links").replaceChildren(...pages.map((one) => new Option(one.name, one.name, false, one === page)));
  byId("links").hidden = !page;
  byId("load-note").textContent = "No link has a reservation.";
  if (!page) return plotNothing("load");

  const { links, perMille, meanPercent, peakPercent, binCycles } = model.load;
  const { rows, subject } = page;
  const names = rows.map((row) => links[row].map((node) => plain(model.nodes[node])).join(" → "));
  const unit = timeUnit(model.durationMs);
  const binMs = binCycles * model.cycleMs;
  const fullest = Math.ceil(10 * peakPercent.reduce((a, b) => Math.max(a, b))) / 10;
  const trace = {
    type: "heatmap",
    z: rows.map((row) => perMille[row].map((share) => share / 10 || null)),
    text: rows.map((row, at) => perMille[row].map(() => `${names[at]}: mean ${meanPercent[row].toFixed(2)}%, peak ${peakPercent[row].toFixed(2)}%`)),
    x0: binMs / unit.ms / 2,
    dx: binMs / unit.ms,
    ygap: 2,
    zmin: 0,
    zmax: fullest,
    colorscale: ["little", "some", "much"].map((name, at) => [at / 2, tint(name)]),
    colorbar: { ticksuffix: "%", thickness: 10, outlinewidth: 0 },
    hoverongaps: false,
    hovertemplate: `%{text}<br>%{z}% at about %{x:.2f} ${unit.name}<extra></extra>`,
  };
  byId("load-note").textContent = [
    `By all demands together. The scale ends at ${fullest}%, the most of any link.`,
    "Links with no reservation are left out.",
    model.hasBackground ? "So are the background's reservations." : "",
  ].join(" ");
  const table = () => rows.flatMap((row) => perMille[row].map((share, bin) => ({
    from: model.nodes[links[row][0]], to: model.nodes[links[row][1]], kind: "planned",
    first_ms: bin * binMs, last_ms: Math.min(model.durationMs, (bin + 1) * binMs), fullest_cycle_percent: share / 10,
    link_mean_percent: meanPercent[row], link_peak_percent: peakPercent[row],
  })));
  return plot("load", [trace], {
    about: { subject, what: `reserved share in ${binCycles > 1 ? `the fullest of every ${counted(binCycles)} cycles` : "each cycle"}`, kind: "planned", table },
    height: 90 + 20 * rows.length,
    xaxis: { title: `time, ${unit.name}`, range: [model.fromMs / unit.ms, model.durationMs / unit.ms] },
    yaxis: { tickvals: [...rows.keys()], ticktext: names, autorange: "reversed", showgrid: false, ticks: "outside", tickcolor: tint("panel"), tickfont: { size: 11 } },
  });
}
