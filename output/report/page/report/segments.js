// A period's segments: the capture's if it has them, and else those that the plan gives.
"use strict";

const HOST_PORT = 1;
const ANY_CYCLE = 0;

function showSegments(model, demand, detail) {
  ["segments", "second"].forEach((id, at) => {
    const copy = detail?.copies[at];
    byId(`${id}-part`).hidden = !copy;
    if (!copy) return byId(id).tBodies[0].replaceChildren();
    const [planned, captured] = [plannedSegments(model, demand, detail.period, copy), copy.captured].map((all) => all?.map((one) => segmentCells(model, ...one)));
    const which = detail.copies.length > 1 ? `the ${at ? "second" : "first"} copy in ` : "";
    byId(`${id}-title`).textContent = `The segments of ${which}period ${detail.period}, as ${captured ? "captured" : "planned"}`;
    byId(`${id}-note`).textContent = [
      captured && model.network.label ? "Each node takes its label off, so a capture has them from the second on." : "",
      captured && `${captured}` !== `${planned.slice(-captured.length)}` ? "They differ from the schedule, which the map and the chart show." : "",
      !captured && model.hasCapture && demand.isReserved ? "The capture has no frame of it." : "",
    ].join(" ").trim();
    byId(id).tBodies[0].replaceChildren(...(captured ?? planned).map((cells) => {
      const row = document.createElement("tr");
      for (const cell of cells) row.insertCell().textContent = cell;
      return row;
    }));
  });
}

// Each is a node, a port, a cycle and an offset into that.
function plannedSegments(model, demand, period, { hops, releaseNs }) {
  const due = dueNs(demand, period);
  const releaseCycle = Math.max(1, Math.ceil((due + releaseNs) / model.cycleNs));
  return [...hops, [hops.at(-1)[1], null, releaseCycle, releaseNs]].map(([node, next, cycle, time]) => [
    node,
    next === null ? HOST_PORT : model.ports.get(`${node} ${next}`),
    ...(demand.isReserved ? [cycle, due + time - (cycle - 1) * model.cycleNs] : [ANY_CYCLE, 0]),
  ]);
}

function segmentCells(model, node, port, cycle, intoNs) {
  const [text, offset] = onWire(model, node + 1, port, cycle, intoNs);
  const next = port === HOST_PORT ? "its host" : model.nodes[model.links.find((link) => link.from === node && link.port === port)?.to];
  return [text, model.nodes[node] ?? "?", next ?? "nowhere", port, cycle, (offset / NS_PER_MS).toFixed(6)];
}

// The address or the label, and the offset that it holds.
function onWire(model, node, port, cycle, offset) {
  if (model.network.label) {
    const [cycles, slots] = [2 ** model.network.label.cycle_bits, 2 ** model.network.label.slot_bits];
    const slotNs = Math.ceil(model.cycleNs / slots);
    const slot = Math.min(slots - 1, Math.floor(offset / slotNs));
    return [(port * cycles + (cycle % cycles)) * slots + slot, slot * slotNs];
  }
  const groups = [0x5f00, 0, node, port, cycle >>> 16, cycle & 0xffff, offset >>> 16, offset & 0xffff];
  return [new URL(`http://[${groups.map((group) => group.toString(16)).join(":")}]`).hostname.slice(1, -1), offset];
}
