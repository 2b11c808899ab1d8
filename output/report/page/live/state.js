// The live page's one state, how it changes, and what follows from it. Nothing here touches an
// element. A `part` is a link's two names, or a node's one.
"use strict";

const LOAD_OVER_MS = 1000;
// A failure or a repair takes hold 10 ms after the run has agreed to it.
const WISH_SHOWS_AFTER_MS = 50;

const FIRST_STATE = {
  now: null, // the run's latest answer
  isAnswering: true,
  charts: [], // the latest of those that only some answers have
  zoomed: null,
  traffic: null,
  carried: [], // the links' totals, over about a second
  chosen: null, // a demand's name
  wishes: [], // the clicks on parts that no answer shows yet: { part, fails, grantedAt }
  heldButtons: [], // the parts whose buttons stay in place while the pointer is among them
  aim: null, // the link that a click on the map would hit
  isRequesting: false,
  requested: null, // the run's answer to the form
  trouble: null,
  isFitted: false, // the map, to the path
  isClose: false, // the chart of delays, without the deadline
  zoomEndMs: null,
  isDragging: false,
  looks: 0, // counts the changes of size and colours
};

const partKey = (part) => JSON.stringify([...(part ?? [])].sort());
const isSamePart = (a, b) => partKey(a) === partKey(b);
const mayAct = (state) => state.isAnswering && !state.now.is_over;
const chosenDemand = (state) => state.now.demands.find((one) => one.name === state.chosen);
const isRunning = (demand) => ["waiting", "active", "stranded"].includes(demand.state);
const isUnderWay = (demand) => demand.sent > demand.received + demand.lost;

// The changes that an answer brings. `asked` has the time of its question, and the demand chosen then.
function answered(state, now, asked) {
  const isUnknown = asked.chosen === state.chosen && !now.demands.some((one) => one.name === state.chosen);
  const first = now.demands.find(isRunning) ?? now.demands.find((one) => one.accepted) ?? now.demands[0];
  return {
    now,
    isAnswering: true,
    chosen: isUnknown ? (first?.name ?? null) : state.chosen,
    ...(now.charts && { charts: now.charts, zoomed: now.zoomed ?? null }),
    traffic: now.traffic ?? state.traffic,
    carried: withTotals(state.carried, now.carried),
    wishes: state.wishes.filter((wish) => asked.at < wish.grantedAt + WISH_SHOWS_AFTER_MS),
  };
}

function withTotals(carried, totals) {
  const all = carried.at(-1)?.ms === totals.ms ? carried : [...carried, totals];
  return all.slice(Math.max(0, all.findLastIndex((one) => one.ms <= totals.ms - LOAD_OVER_MS)));
}

// The links that have carried anything between the first and the last totals, the fullest first.
function linkLoads({ carried }, model) {
  const [first, last] = [carried[0], carried.at(-1)];
  const before = new Map(first.links.map((link, at) => [link, first.bits[at]]));
  return last.links
    .map((link, at) => ({ link: model.links[link], sent: last.bits[at] - (before.get(link) ?? 0) }))
    .filter(({ sent }) => sent > 0)
    .map(({ link, sent }) => ({ link, mbps: sent / (last.ms - first.ms) / 1000, share: sent / Math.max(sent, model.capacityBits(link, first.ms, last.ms)) }))
    .sort((a, b) => b.share - a.share || a.link.from - b.link.from);
}

// The paths of the chosen demand's two copies. One that is over has none.
function pathsInUse(state) {
  const demand = chosenDemand(state);
  return demand && (isRunning(demand) || isUnderWay(demand)) ? [demand.path, demand.second_path] : [[], []];
}

// Whether a part has failed, or will have once the run has taken every click.
function isToFail(state, part) {
  const wish = state.wishes.findLast((one) => isSamePart(one.part, part));
  return wish ? wish.fails : state.now.failed.some((one) => isSamePart(one, part));
}

// The parts that have a button. A new route only adds to those that are held, so none of them moves.
function buttonParts(state) {
  const parts = state.now.is_over ? state.now.failed : [...state.heldButtons, ...pathsInUse(state).flatMap(hopsOf), ...state.now.failed];
  return parts.filter((part, at) => parts.findIndex((one) => isSamePart(one, part)) === at);
}

function chosenChart({ zoomed, zoomEndMs, charts, chosen }) {
  return [...(zoomed && zoomEndMs !== null ? [zoomed] : []), ...charts].find((one) => one.name === chosen) ?? null;
}

// The latest period to have arrived, with its measured and planned delay. Until then, the next one's plan.
function delaysOf(demand) {
  if (demand.latest) return { period: demand.latest.period, measuredMs: demand.delay_ms.latest, plannedMs: demand.latest.planned_ms };
  return { period: demand.accepted && demand.periods ? demand.next_period : null, measuredMs: null, plannedMs: demand.planned_delay_ms };
}
