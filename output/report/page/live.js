// The live page: asks the run how things stand, shows that, and passes the user's wishes on.
"use strict";

const ASK_EVERY_MS = 200;
const LOAD_OVER_MS = 1000;
const BUSIEST_LINKS = 10;
// The browser may share its cores with the run. So after each drawing it rests this many times as long.
const REST_FACTOR = 10;

// Calls a drawing function no more often than the machine can spare.
function paced(leastMs, draw) {
  let nextAt = 0;
  return (isUrgent) => {
    const beganAt = performance.now();
    if (beganAt < nextAt && !isUrgent) return;
    nextAt = beganAt + leastMs;
    draw();
    // The browser paints between these two calls.
    requestAnimationFrame(() => setTimeout(() => (nextAt = Math.max(nextAt, beganAt + REST_FACTOR * (performance.now() - beganAt)))));
  };
}

class LivePage {
  constructor(model) {
    Object.assign(this, { model, map: new NetworkMap(model, byId("map")), carried: [], chosen: null, chartAt: 0, trafficAt: 0, undrawn: new Set() });
    model.freshMs = 2000;
    model.failedAt = () => this.now.failed.map((names) => this.nodesOf(names));
    this.paintMap = paced(ASK_EVERY_MS / 2, () => this.drawMap());
    this.paintChart = paced(1000, () => this.drawChart());
    this.panels = trafficPanels(model);
    this.paintTraffic = paced(ASK_EVERY_MS, () => this.drawTraffic());
    const ends = [...model.stations, ...model.nodes.keys()];
    byId("nodes").append(...[...new Set(ends)].map((node) => new Option(model.nodes[node])));
    byId("demand").addEventListener("change", (event) => this.choose(event.target.value));
    byId("zoom")?.addEventListener("change", () => this.paintMap(true));
    byId("closely").addEventListener("change", () => this.paintChart(true));
    byId("map").addEventListener("click", (event) => this.toggleNearest(event));
    byId("request").addEventListener("submit", (event) => this.request(event));
    byId("trouble").addEventListener("click", () => (byId("trouble").hidden = true));
    new ResizeObserver(() => this.now && this.paintMap(true)).observe(byId("map"));
  }

  nodesOf(names) {
    return names.map((name) => this.model.index.get(name));
  }

  get demand() {
    return this.now.demands.find((one) => one.name === this.chosen);
  }

  async follow() {
    while (!this.now?.is_over) {
      const wantsChart = this.chosen !== null && performance.now() > this.chartAt;
      const wantsTraffic = performance.now() > this.trafficAt;
      const query = new URLSearchParams({ ...(wantsChart && { chart: this.chosen }), ...(wantsTraffic && { traffic: "" }) });
      const now = await fetch(`/live/now?${query}`).then((reply) => (reply.ok ? reply.json() : null)).catch(() => null);
      if (!now) return this.sayOver("The run no longer answers. These figures are the last that it gave.");
      if (wantsChart) this.chartAt = performance.now() + 1000;
      this.show(now);
      if (now.traffic) this.offerTraffic(now.traffic);
      this.paintTraffic(now.is_over);
      document.body.classList.add("ready");
      await new Promise((resume) => setTimeout(resume, ASK_EVERY_MS));
    }
    const slowdown = this.now.suggested_slowdown;
    return this.sayOver(slowdown ? `The run is over, and the machine did not keep up. Run it with --slowdown ${slowdown}.` : "The run is over.");
  }

  sayOver(text) {
    byId("status").textContent = text;
    byId("request").hidden = true;
    document.body.classList.add("over");
  }

  show(now) {
    this.now = now;
    const away = now.noccs.filter((one) => !one.running).map((one) => `the NOCC ${one.name}`);
    byId("status").textContent = now.nocc_running ? "Live" : away.length < now.noccs.length ? `Live, without ${away.join(" and ")}` : "Live, with no NOCC running";
    const pace = now.slowdown > 1 ? `, at slowdown ${now.slowdown}` : "";
    byId("clock").value = `${(Math.max(0, now.time_ms) / 1000).toFixed(1)} of ${counted(now.duration_ms / 1000)} s${pace}`;
    this.chosen ??= (now.demands.find((one) => one.accepted) ?? now.demands[0])?.name ?? null;
    this.measureLoad(now.carried);
    this.showDemands();
    showLogs(now);
    const picture = JSON.stringify([this.demand?.path, this.demand?.second_path, now.failed]);
    this.paintMap(picture !== this.picture || now.is_over);
    this.picture = picture;
    if (now.chart?.name === this.chosen) {
      const isNew = this.chart?.name !== now.chart.name;
      this.chart = now.chart;
      this.paintChart(isNew);
    }
  }

  choose(name) {
    Object.assign(this, { chosen: name, chartAt: 0, chart: null });
    Plotly.purge(byId("delay"));
    byId("delay-note").textContent = "";
    this.show({ ...this.now, chart: null });
  }

  showDemands() {
    const { now, demand } = this;
    const unlessOver = (act) => (now.is_over ? null : act);
    fillChildren(byId("demand"), "option", now.demands, (option, one) => {
      const text = `${one.name}: ${one.source} → ${one.destination}`;
      if (option.textContent !== text) Object.assign(option, { value: one.name, textContent: text });
    });
    if (byId("demand").value !== this.chosen) byId("demand").value = this.chosen;
    const withdrawing = (one) => unlessOver(() => this.send("DELETE", `/demands/${encodeURIComponent(one.name)}`));
    fillTable("demands", now.demands.map((one) => demandRow(one, () => this.choose(one.name), withdrawing(one))));

    const [path, second] = [demand?.path ?? [], demand?.second_path ?? []];
    const lack = demand?.copies > 1 && path.length && !second.length ? ", and no second copy" : "";
    const measured = demand?.received ? `${shownMs((demand.host_to_host_ms ?? demand.delay_ms).latest)} ms measured${demand.host_to_host_ms ? " from host to host" : ""}, ` : "";
    byId("figures").textContent = !demand ? "There is none yet: request one below."
      : path.length ? `${measured}${shownMs(demand.planned_delay_ms)} planned, deadline ${demand.deadline_ms}` : "";
    if (!demand) byId("delay-note").textContent = "This is for a demand. The delays of programs' flows are charted below.";
    byId("path").textContent = demand ? `${demand.state}: ${demand.reason ?? spokenPaths(path, second)}${lack}` : "";
    const chip = (nodes, route) => ({ text: nodes.join(" – "), act: unlessOver(() => this.send("POST", route, { nodes })) });
    const hops = [...hopsOf(path), ...hopsOf(second)].map((ends) => chip(ends, "/failures"));
    fillChips("hops", now.is_over ? [] : [`Click a link on the map${hops.length ? ", or here," : ""} to make it fail`, ...hops]);
    fillChips("failed", now.failed.length ? [now.is_over ? "Failed" : "Click to repair", ...now.failed.map((nodes) => chip(nodes, "/repairs"))] : []);
  }

  // The run gives each link's bits so far. Its rate is the difference over about a second.
  measureLoad({ ms, links, bits }) {
    const { model, carried } = this;
    if (carried.at(-1)?.ms !== ms) carried.push({ ms, bits: new Map(links.map((link, at) => [link, bits[at]])) });
    while (carried.length > 2 && carried[1].ms <= ms - LOAD_OVER_MS) carried.shift();
    const [first, last] = [carried[0], carried.at(-1)];
    this.load = [...(last.ms > first.ms ? last.bits : [])]
      .map(([link, total]) => {
        const sent = total - (first.bits.get(link) ?? 0);
        const room = sent && model.capacityBits(model.links[link], first.ms, last.ms);
        return { link: model.links[link], mbps: sent / (last.ms - first.ms) / 1000, share: sent / Math.max(sent, room) };
      })
      .filter((one) => one.mbps > 0)
      .sort((a, b) => b.share - a.share || a.link.from - b.link.from);
    const named = (link) => `${model.nodes[link.from]} → ${model.nodes[link.to]}`;
    fillTable("busiest", this.load.slice(0, BUSIEST_LINKS).map(({ link, mbps, share }) => [named(link), mbps.toFixed(2), `${(100 * share).toFixed(1)}%`]));
  }

  drawMap() {
    const [path, second] = [this.demand?.path, this.demand?.second_path].map((names) => this.nodesOf(names ?? []));
    const timeMs = Math.max(0, Math.min(this.model.durationMs, this.now.time_ms));
    const busy = this.load.map(({ link, share }) => [[link.from, link.to], share]);
    this.map.draw(timeMs, path, byId("zoom")?.checked ? [...path, ...[...second].reverse()] : [], second, busy);
  }

  drawChart() {
    if (this.chart) drawDelay(this.model, this.chart, this.chart.spanMs, "");
  }

  offerTraffic(traffic) {
    this.trafficAt = performance.now() + Math.max(1000, REST_FACTOR * traffic.tookMs);
    for (const panel of this.panels) panel.offer(traffic, traffic.spanMs);
    this.undrawn = new Set(this.panels);
  }

  // A panel that is out of sight is drawn once, and again when it comes into sight or the run ends.
  drawTraffic() {
    for (const panel of this.undrawn) {
      const { top, bottom } = byId(panel.id).getBoundingClientRect();
      if (panel.isDrawn && !this.now.is_over && (bottom < 0 || top > innerHeight)) continue;
      panel.isDrawn = Boolean(panel.draw());
      this.undrawn.delete(panel);
    }
  }

  toggleNearest(event) {
    const link = this.now && !this.now.is_over && this.map.linkNear(event);
    if (!link) return;
    const nodes = link.map((node) => this.model.nodes[node]);
    const hasFailed = this.now.failed.some((names) => names.length === 2 && nodes.every((name) => names.includes(name)));
    this.send("POST", hasFailed ? "/repairs" : "/failures", { nodes });
  }

  async request(event) {
    event.preventDefault();
    const fields = [...event.target.querySelectorAll("input")].filter((field) => field.value.trim());
    const keys = Object.fromEntries(fields.map((field) => [field.name, field.type === "number" ? field.valueAsNumber : field.value.trim()]));
    const button = event.target.querySelector("button");
    button.disabled = true;
    const answer = await this.send("POST", "/demands", keys);
    button.disabled = false;
    if (answer.accepted) this.choose(answer.name);
  }

  async send(method, route, body) {
    const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    const answer = await fetch(route, options).then((reply) => reply.json()).catch(() => ({ error: "The run does not answer." }));
    Object.assign(byId("trouble"), { hidden: !answer.error, textContent: answer.error ?? "" });
    return answer;
  }
}

unpack()
  .then((model) => (window.page = new LivePage(model)).follow())
  .catch(showTrouble);
