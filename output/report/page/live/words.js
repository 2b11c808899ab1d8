// The sentences in which the live page says how things stand. Nothing here touches an element.
"use strict";

const MOST_NAMED_LINKS = 5;
const shownMs = (time) => (time === null ? "–" : time.toFixed(3));
const shownS = (timeMs, digits = 3) => (timeMs / 1000).toFixed(digits);
const partName = (part) => part.join(" – ");
const linkName = (link, model) => `${model.nodes[link.from]} → ${model.nodes[link.to]}`;
const stateWord = (demand, now) => (now.is_over && isRunning(demand) ? "cut short" : demand.state);

function statusWords({ now, isAnswering }) {
  if (now.is_over) return "The run is over";
  if (!isAnswering) return "No answer";
  const away = now.noccs.filter((one) => !one.running).map((one) => `the NOCC ${one.name}`);
  return now.nocc_running ? "Live" : away.length < now.noccs.length ? `Live, without ${away.join(" and ")}` : "Live, with no NOCC running";
}

function clockWords({ now }) {
  const pace = now.slowdown > 1 ? `, at slowdown ${now.slowdown}` : "";
  return `${shownS(Math.max(0, now.time_ms), 1)} of ${counted(now.duration_ms / 1000)} s${pace}`;
}

// What the user should know before reading the figures, and what to do about it.
function noticeWords({ now, isAnswering }, model) {
  if (now.is_over) return endingWords(now, model);
  if (isAnswering) return runOutWords(now, model);
  return [
    `The run does not answer. These figures are from ${shownS(Math.max(0, now.time_ms), 1)} s, and are not final. The page keeps asking.`,
    model.report && `If the run has ended, open ${model.report}`,
  ];
}

const HOW_TO_LENGTHEN = "For longer traffic, raise duration_s in the scenario and in its demands: --duration-s lengthens only the network. The built-in “calls” has half an hour.";

function endingWords(now, model) {
  return [
    model.report ? `These counts are final. The run now writes its report: open ${model.report}` : "These counts are final. There is no report: for one, run it with --out DIR.",
    now.partial_causes.length && `The results are partial: ${now.partial_causes.join("; ")}.`,
    now.suggested_slowdown && `The machine did not keep up. Run it with --slowdown ${now.suggested_slowdown}.`,
    now.time_ms >= now.duration_ms && `Its ${counted(now.duration_ms / 1000)} s are up. ${HOW_TO_LENGTHEN}`,
  ];
}

function runOutWords(now, model) {
  if (now.time_ms > now.duration_ms) return [`The network ended at ${counted(now.duration_ms / 1000)} s, so every link is down. Run it again with a longer --duration-s.`];
  // Links that follow from orbits come back, and a plan's own gaps are as its author meant them.
  const isPastPlan = !model.network.tracks && now.time_ms > model.scenarioMs;
  const spent = isPastPlan ? model.links.filter((link) => (link.passes.at(-1)?.[1] ?? 0) * model.cycleMs < now.time_ms) : [];
  const names = spent.slice(0, MOST_NAMED_LINKS).map((link) => linkName(link, model)).join(", ");
  const more = spent.length > MOST_NAMED_LINKS ? ` and ${counted(spent.length - MOST_NAMED_LINKS)} more` : "";
  const haveEnded = now.last_burst_ms !== null && now.last_burst_ms < now.time_ms && !now.demands.some(isUnderWay);
  return [
    haveEnded && `The demands have run out: the last burst left at ${shownS(now.last_burst_ms, 1)} s. Request another below. ${HOW_TO_LENGTHEN}`,
    spent.length && `The contacts of ${names}${more} have run out, so a demand that needs them is refused. Add later contacts to the scenario.`,
  ];
}

function pathWords(state) {
  const demand = chosenDemand(state);
  if (!demand) return state.chosen === null ? "There is no demand yet: request one below." : "";
  if (!demand.accepted) return refusalWords(demand);
  const { name, path, second_path: second } = demand;
  const lack = demand.copies > 1 && path.length && !second.length ? ", and no second copy" : "";
  const route = spokenPaths(path, second) + lack;
  if (isRunning(demand)) return `${name} ${state.now.is_over ? "was" : "is"} ${stateWord(demand, state.now)}. Period ${demand.next_period}: ${route}`;
  const ending = `${name} ${demand.state === "ended" ? "has ended" : "was withdrawn"}`;
  if (!demand.periods) return `${ending} before it began.`;
  return `${ending}${isUnderWay(demand) ? ", with packets still under way" : ""}. Its last period had ${path.length ? "the route " : ""}${route}`;
}

const refusalWords = (demand) => `${demand.name} was refused: ${demand.reason}`;

function figureWords(state) {
  const demand = chosenDemand(state);
  const { period, measuredMs, plannedMs } = demand ? delaysOf(demand) : { period: null };
  if (period === null) return "";
  const figures = [
    measuredMs === null ? "nothing measured" : `${shownMs(measuredMs)} ms measured`,
    plannedMs === null ? "no route" : `${shownMs(plannedMs)} ms planned`,
    `deadline ${demand.deadline_ms} ms`,
  ];
  return `Period ${period}: ${figures.join(", ")}.${demand.host_to_host_ms ? ` From host to host, ${shownMs(demand.host_to_host_ms.latest)} ms.` : ""}`;
}

function aimWords(state) {
  if (!mayAct(state)) return state.now.is_over && state.now.failed.length ? "Failed when the run ended:" : "";
  if (!state.aim) return "Click a link or its button to fail or repair it.";
  return isToFail(state, state.aim) ? `Click to repair ${partName(state.aim)}` : `Click to make ${partName(state.aim)} fail`;
}

function requestWords({ requested }) {
  if (!requested) return "";
  if (requested.accepted) return `${requested.name} was accepted, and begins at ${shownS(requested.start_ms)} s.`;
  return requested.accepted === false ? refusalWords(requested) : requested.error;
}
