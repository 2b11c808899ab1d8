// Draws the live page's texts, tables and controls from its state. Clicks go to `page`.
"use strict";

const BUSIEST_LINKS = 10;

function drawPanels(state, model, page) {
  drawStanding(state, model);
  drawButtons(state, page);
  drawDemands(state, page);
  drawForm(state);
  drawBusiest(state, model);
  drawLogs(state.now);
  byId("closely").checked = state.isClose;
  if (byId("zoom")) byId("zoom").checked = state.isFitted;
}

function drawStanding(state, model) {
  const texts = { status: statusWords, clock: clockWords, path: pathWords, figures: figureWords, aim: aimWords };
  for (const [id, words] of Object.entries(texts)) setText(byId(id), words(state));
  const notices = noticeWords(state, model).filter(Boolean);
  fillChildren(byId("notices"), "p", notices, setText);
  byId("notices").hidden = !notices.length;
  setText(byId("trouble"), state.trouble ?? "");
  byId("trouble").hidden = !state.trouble;
  for (const [name, isSo] of Object.entries({ ready: true, over: state.now.is_over, silent: !state.isAnswering, aiming: mayAct(state) && state.aim })) {
    document.body.classList.toggle(name, Boolean(isSo));
  }
}

function drawButtons(state, page) {
  const onRoute = new Set(pathsInUse(state).flatMap(hopsOf).map(partKey));
  fillChildren(byId("hops"), "button", buttonParts(state), (button, part) => {
    const fails = isToFail(state, part);
    setText(button, partName(part));
    button.setAttribute("aria-pressed", fails);
    button.classList.toggle("aside", !onRoute.has(partKey(part)));
    Object.assign(button, { disabled: !mayAct(state), title: fails ? "Repair it" : "Make it fail", onclick: () => page.press(part) });
  }, partKey);
}

function drawDemands(state, page) {
  const { demands, unlisted } = state.now;
  const nameAt = (_, at) => demands[at].name;
  fillChildren(byId("demand"), "option", demands, (option, one) => {
    setText(option, `${one.name}: ${one.source} → ${one.destination}`);
    if (option.value !== one.name) option.value = one.name;
  }, nameAt);
  if (byId("demand").value !== state.chosen) byId("demand").value = state.chosen;
  fillRows("demands", demands.map((one) => demandCells(one, state, page)), nameAt);
  setText(byId("unlisted"), unlisted ? `Not listed: ${counted(unlisted)} that ended earlier or begin later.` : "");
}

function demandCells(demand, state, page) {
  const alarming = (count) => ({ text: counted(count), isAlarm: count > 0 });
  const { period, measuredMs, plannedMs } = delaysOf(demand);
  const { latest = null, max = null } = demand.host_to_host_ms ?? {};
  return [
    { text: demand.name, act: () => page.choose(demand.name) },
    { text: stateWord(demand, state.now), isAlarm: ["refused", "stranded"].includes(demand.state) },
    ...[demand.lost, demand.missed_deadline].map(alarming),
    ...[demand.sent, demand.received].map(counted),
    String(period ?? "–"),
    ...[measuredMs, plannedMs, demand.deadline_ms, demand.delay_ms.max, latest, max].map(shownMs),
    mayAct(state) && isRunning(demand) ? { text: "withdraw", act: () => page.withdraw(demand.name) } : "",
  ];
}

function drawForm(state) {
  byId("asking").hidden = state.now.is_over;
  byId("ask").disabled = state.isRequesting || !mayAct(state);
  setText(byId("answer"), requestWords(state));
  byId("answer").classList.toggle("alarm", Boolean(state.requested?.error));
}

function drawBusiest(state, model) {
  const [fromMs, toMs] = [state.carried[0].ms, state.carried.at(-1).ms];
  const rows = linkLoads(state, model).slice(0, BUSIEST_LINKS);
  setText(byId("busiest-note"), fromMs < toMs ? `What they carried from ${shownS(fromMs, 1)} to ${shownS(toMs, 1)} s.` : "Nothing was measured while this page was open.");
  fillRows("busiest", rows.map(({ link, mbps, share }) => [linkName(link, model), mbps.toFixed(2), `${(100 * share).toFixed(1)}%`]));
}

function drawLogs({ events, drops, dropped }) {
  fillRows("events", events.map((one) => [shownS(one.time_ms), one.kind.replaceAll("_", " "), partName(one.names), one.detail]).reverse());
  setText(byId("drops"), Object.entries(drops).map(([cause, count]) => `${counted(count)} ${cause}`).join(", ") || "None.");
  fillRows("dropped", dropped.map((one) => [shownS(one.time_ms), one.node ?? "", one.cause, one.demand ?? "", one.detail]).reverse());
}
