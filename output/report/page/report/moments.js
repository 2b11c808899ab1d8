// The times that are worth a look, as buttons that go there.
"use strict";

const MOST_OF_A_KIND = 6;

// Whether something failed on the path of a burst that was under way.
function hasHit(demand, { time_ms: timeMs, kind, nodes }) {
  const isUnderWay = dueMs(demand, demand.firstPeriod) <= timeMs && timeMs <= dueMs(demand, demand.lastPeriod) + demand.deadlineMs;
  if (!kind.endsWith("down") || isIdle(demand) || !isUnderWay) return false;
  const paths = [timeMs - demand.deadlineMs, timeMs].flatMap((time) => pathsOf(demand, periodAt(demand, time)));
  return paths.flatMap((path) => hopsOf(path ?? [])).some((ends) => nodes.every((node) => ends.includes(node)));
}

function routeChanges(model, demand, { starts, taken, paths }, newRoute) {
  return starts.slice(1).map((period, at) => {
    const [before, path, timeMs] = [paths[taken[at]], paths[taken[at + 1]], dueMs(demand, period)];
    const hasFailed = () => model.failedAt(timeMs).some((nodes) => nodes.every((node) => before.includes(node)));
    const isHandedOver = (end, next) => model.stations.has(path.at(end)) && path.at(next) !== before.at(next) && !hasFailed();
    return [timeMs, isHandedOver(0, 1) || isHandedOver(-1, -2) ? "handover" : newRoute];
  });
}

// In kinds, each a list of times with their words. What concerns the demand is not crowded out by the rest.
function momentsOf(model, demand) {
  const failure = (event, more = "") => [event.time_ms, `${event.names.join(" – ")} ${event.kind.endsWith("down") ? "fails" : "is repaired"}${more}`];
  const hits = new Set(model.failures.filter((event) => demand && hasHit(demand, event)));
  return [
    [...hits].map((event) => failure(event, " on its path")),
    model.events.filter((event) => event.demand === demand?.position).map((event) => [event.time_ms, event.kind.replace("_", " ")]),
    ...(demand?.copies ?? []).map((copy, at) => routeChanges(model, demand, copy, at ? "new second route" : "new route")),
    model.failures.filter((event) => !hits.has(event)).map((event) => failure(event)),
  ];
}

function offerMoments(page) {
  const kinds = momentsOf(page.model, page.demand);
  const button = (textContent, onclick) => Object.assign(document.createElement("button"), { textContent, onclick });
  const offered = kinds.flatMap((kind) => kind.slice(0, MOST_OF_A_KIND)).sort((a, b) => a[0] - b[0]);
  const times = kinds.flat().map(([timeMs]) => timeMs).sort((a, b) => a - b);
  const stepping = [
    `or step through all ${counted(times.length)}:`,
    button("earlier", () => page.goTo(times.findLast((timeMs) => timeMs < page.timeMs) ?? page.timeMs)),
    button("later", () => page.goTo(times.find((timeMs) => timeMs > page.timeMs) ?? page.timeMs)),
  ];
  byId("moments").replaceChildren(
    times.length ? "Go to" : "",
    ...offered.map(([timeMs, what]) => button(`${spokenTime(timeMs, 2)}: ${what}`, () => page.goTo(timeMs))),
    ...(offered.length < times.length ? stepping : []),
  );
}
