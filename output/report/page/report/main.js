// Holds what the user has chosen, and ties the controls to the map, the charts and the address.
"use strict";

const [SHORTEST_PLAY_MS, LONGEST_PLAY_MS] = [8_000, 60_000];
const ADDRESS_AFTER_MS = 200; // browsers limit how often it may change

// The demand's position and the time in the page's address. Either is null if that has none.
function addressed() {
  const keys = new URLSearchParams(location.hash.slice(1));
  const option = [...(byId("demand")?.options ?? [])].find((one) => one.dataset.name === keys.get("demand"));
  const timeMs = parseFloat(keys.get("time_ms"));
  return [option?.value ?? null, Number.isFinite(timeMs) ? timeMs : null];
}

class Page {
  constructor(model) {
    Object.assign(this, { model, map: new NetworkMap(model, byId("map")), timeMs: model.fromMs, isPlaying: false });
    Object.assign(byId("time"), { min: model.fromMs, max: model.durationMs });
  }

  async start() {
    const { model } = this;
    for (const panel of model.traffic ? trafficPanels(model) : []) {
      panel.offer(model.traffic);
      await panel.draw();
    }
    const [position, timeMs] = addressed();
    await this.choose(position ?? byId("demand")?.options[0].value, timeMs);
    this.listen();
  }

  listen() {
    const { model } = this;
    const on = (id, kind, act) => byId(id)?.addEventListener(kind, ({ target }) => act(target));
    on("time", "input", (slider) => this.goTo(slider.valueAsNumber));
    on("play", "click", () => this.setPlaying(!this.isPlaying));
    on("zoom", "change", () => this.show());
    on("demand", "change", (select) => this.choose(select.value));
    on("links", "change", (select) => drawLoad(model, this.demand, (this.links = select.value)));
    on("closely", "change", () => drawDelay(model, this.demand));
    on("period", "change", (input) => this.goTo(dueMs(this.demand, Math.round(input.valueAsNumber) || 0)));
    byId("delay")?.on("plotly_click", ({ points: [point] }) => this.goTo(Math.ceil(point.x * byId("delay").about.unitMs * NS_PER_MS) / NS_PER_MS));
    addEventListener("click", ({ target }) => this.follow(target));
    addEventListener("hashchange", () => this.jumpTo(...addressed()));
    addEventListener("beforeprint", () => this.setPrinting(true));
    addEventListener("afterprint", () => this.setPrinting(false));
    DARK_THEME.addEventListener("change", () => this.show());
    new ResizeObserver(() => this.show()).observe(byId("map"));
  }

  // A button that saves a chart, or one in a table that leads to a demand or a time.
  follow({ dataset: { chart, demand, time }, value }) {
    if (chart) return save(byId(chart), value).catch(showTrouble);
    if (demand === undefined && time === undefined) return;
    this.jumpTo(demand, time === undefined ? null : Number(time));
    byId("where").scrollIntoView();
  }

  // Either may be missing, and then stays as it is.
  jumpTo(position, timeMs) {
    if (timeMs !== null) this.setPlaying(false);
    return position ? this.choose(position, timeMs) : this.goTo(timeMs ?? this.timeMs);
  }

  choose(position, timeMs) {
    const { model } = this;
    const demand = (this.demand = position && model.demandAt(Number(position)));
    if (demand) byId("demand").value = position;
    this.drawnPeriod = null;
    offerMoments(this);
    const period = this.goTo(timeMs ?? this.timeMs);
    return demand && Promise.all([period, drawDelay(model, demand), drawSpread(model, demand), drawLoad(model, demand, this.links)]);
  }

  goTo(timeMs) {
    this.timeMs = byId("time").value = Math.max(0, Math.min(this.model.durationMs, timeMs));
    clearTimeout(this.addressing);
    this.addressing = setTimeout(() => {
      const keys = new URLSearchParams({ ...(this.demand && { demand: this.demand.name }), time_ms: +this.timeMs.toFixed(6) });
      history.replaceState(null, "", `#${keys}`);
    }, ADDRESS_AFTER_MS);
    return this.show();
  }

  // While the clock plays, a period is drawn only for a new demand: that takes too long for each frame.
  show() {
    const { model, demand, timeMs } = this;
    byId("clock").value = spokenTime(timeMs);
    drawMap(this.map, demand, timeMs);
    if (!demand || (this.isPlaying && this.drawnPeriod !== null)) return null;
    const period = (byId("period").value = periodAt(demand, timeMs));
    return period === this.drawnPeriod ? null : drawPeriod(model, demand, (this.drawnPeriod = period));
  }

  setPlaying(isPlaying) {
    const { fromMs, durationMs } = this.model;
    const speed = (durationMs - fromMs) / Math.max(SHORTEST_PLAY_MS, Math.min(LONGEST_PLAY_MS, durationMs - fromMs));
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
    this.goTo(isPlaying && this.timeMs >= durationMs ? fromMs : this.timeMs);
    if (isPlaying) step();
  }

  // A browser prints the charts as they are. So they are first drawn light and at the paper's width.
  setPrinting(isPrinting) {
    for (const name of ["paper", "printing"]) document.documentElement.classList.toggle(name, isPrinting);
    if (isPrinting) this.folded = document.querySelectorAll("details:not([open])");
    for (const details of this.folded ?? []) details.open = isPrinting;
    this.show();
    repaintCharts();
  }
}

unpack()
  .then((model) => (window.page = new Page(model)).start())
  .then(() => document.body.classList.add("ready"))
  .catch(showTrouble);
