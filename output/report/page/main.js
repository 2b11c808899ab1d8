// Ties the controls to the map and the charts.
"use strict";

const MOST_MOMENTS = 10;
const [SHORTEST_PLAY_MS, LONGEST_PLAY_MS] = [8_000, 60_000];

class Page {
  constructor(model) {
    Object.assign(this, { model, map: new NetworkMap(model, byId("map")), timeMs: 0, isPlaying: false });
    byId("time").min = model.fromMs;
    byId("time").max = model.durationMs;
    byId("time").addEventListener("input", (event) => this.goTo(event.target.valueAsNumber));
    byId("play").addEventListener("click", () => this.setPlaying(!this.isPlaying));
    byId("zoom")?.addEventListener("change", () => this.goTo(this.timeMs));
    byId("handovers")?.addEventListener("click", ({ target }) => {
      if (!target.matches("button")) return;
      this.goTo(Number(target.value));
      scrollTo({ top: 0, behavior: "smooth" });
    });
    new ResizeObserver(() => this.goTo(this.timeMs)).observe(byId("map"));
  }

  async start() {
    const { model } = this;
    for (const panel of model.traffic ? trafficPanels(model) : []) {
      panel.offer(model.traffic);
      await panel.draw();
    }
    if (!byId("demand").value) {
      byId("demand").parentElement.remove();
      return this.offerMoments();
    }
    offerLinks(model);
    await this.choose();
    byId("demand").addEventListener("change", () => this.choose());
    byId("links").addEventListener("change", () => drawLoad(model, this.demand));
    byId("closely").addEventListener("change", () => drawDelay(model, this.demand));
    byId("period").addEventListener("change", (event) => this.goToPeriod(Math.round(event.target.valueAsNumber) || 0));
    byId("delay").on("plotly_click", ({ points: [point] }) => this.goTo(1000 * point.x));
    byId("demands").addEventListener("click", ({ target }) => {
      if (!target.matches("button")) return;
      byId("demand").value = target.value;
      this.choose();
      scrollTo({ top: 0, behavior: "smooth" });
    });
  }

  choose() {
    const { model } = this;
    this.demand = model.demands[byId("demand").value];
    this.drawnPeriod = undefined;
    this.offerMoments();
    this.goTo(this.timeMs);
    return Promise.all([drawDelay(model, this.demand), drawSpread(model, this.demand), drawLoad(model, this.demand)]);
  }

  goToPeriod(period) {
    this.goTo(dueMs(this.demand, period));
  }

  goTo(timeMs) {
    const { model, demand } = this;
    this.timeMs = byId("time").value = Math.max(model.fromMs, Math.min(model.durationMs, timeMs));
    byId("clock").value = `${(this.timeMs / 1000).toFixed(3)} s`;
    if (!demand) return this.map.draw(this.timeMs, [], []);
    const period = periodAt(demand, this.timeMs);
    const path = pathOf(demand, period);
    const second = pathOf(demand.second, period);
    const focus = path.length ? [...path, ...[...second].reverse()] : (demand.routes[0]?.[1] ?? []);
    this.map.draw(this.timeMs, path, byId("zoom")?.checked ? focus : [], second);
    const names = spokenPaths(...[path, second].map((nodes) => nodes.map((node) => model.nodes[node])));
    byId("path").textContent = `Period ${period}, at ${(dueMs(demand, period) / 1000).toFixed(3)} s: ${names}`;
    if (period !== this.drawnPeriod && !this.isPlaying) {
      this.drawnPeriod = byId("period").value = period;
      drawPeriod(model, demand, period);
    }
  }

  // Failures and the demand's changes of route, as buttons that go there.
  offerMoments() {
    const { model, demand } = this;
    const failures = model.failures.map((event) => [event.time_ms, `${event.names.join(" – ")} ${event.kind.endsWith("down") ? "fails" : "is repaired"}`]);
    const changes = (demand?.routes ?? []).slice(1).map(([period, path], at) => {
      const [before, timeMs] = [demand.routes[at][1], dueMs(demand, period)];
      const hasFailed = model.failedAt(timeMs).some((nodes) => nodes.every((node) => before.includes(node)));
      const isHandedOver = (end, next) => !hasFailed && model.stations.has(path.at(end)) && path.at(next) !== before.at(next);
      return [timeMs, isHandedOver(0, 1) || isHandedOver(-1, -2) ? "handover" : "new route"];
    });
    const moments = [...failures.slice(0, MOST_MOMENTS), ...changes.slice(0, MOST_MOMENTS)].sort((a, b) => a[0] - b[0]);
    const buttons = moments.map(([timeMs, what]) =>
      Object.assign(document.createElement("button"), { textContent: `${(timeMs / 1000).toFixed(2)} s: ${what}`, onclick: () => this.goTo(timeMs) }));
    const more = failures.length + changes.length - moments.length;
    byId("moments").replaceChildren(buttons.length ? "Go to" : "", ...buttons, more ? `and ${counted(more)} more` : "");
  }

  setPlaying(isPlaying) {
    const { durationMs } = this.model;
    const speed = durationMs / Math.max(SHORTEST_PLAY_MS, Math.min(LONGEST_PLAY_MS, durationMs));
    let before = performance.now();
    const step = () => {
      const now = performance.now();
      this.goTo(this.timeMs + speed * (now - before));
      before = now;
      if (this.timeMs >= durationMs) this.setPlaying(false);
      else this.frame = requestAnimationFrame(step);
    };
    cancelAnimationFrame(this.frame);
    this.isPlaying = isPlaying;
    byId("play").textContent = isPlaying ? "Pause" : "Play";
    this.goTo(isPlaying && this.timeMs >= durationMs ? 0 : this.timeMs);
    if (isPlaying) step();
  }
}

unpack()
  .then((model) => (window.page = new Page(model)).start())
  .then(() => document.body.classList.add("ready"))
  .catch(showTrouble);
