// The live page: what the user does and what the run answers change one state, and all is drawn from that.
"use strict";

// The button rests for so long after an answer, which may come between the halves of a double click.
const REQUEST_REST_MS = 1000;
const chosenInAddress = () => new URLSearchParams(location.hash.slice(1)).get("demand");

class LivePage {
  constructor(model) {
    Object.assign(this, { model, map: new NetworkMap(model, byId("map")), connection: new Connection() });
    this.state = { ...FIRST_STATE, chosen: chosenInAddress() };
    this.pictures = livePictures(this);
    model.freshMs = 2000;
    model.failedAt = () => this.state.now.failed.map((names) => this.nodesOf(names));
    byId("nodes").append(...[...new Set([...model.stations, ...model.nodes.keys()])].map((node) => new Option(model.nodes[node])));
    this.listenToControls();
    this.listenToPointer();
  }

  update(changes) {
    const state = (this.state = { ...this.state, ...changes });
    if (!state.now) return;
    if (state.chosen !== null && state.chosen !== chosenInAddress()) history.replaceState(null, "", `#${new URLSearchParams({ demand: state.chosen })}`);
    drawPanels(state, this.model, this);
    for (const show of this.pictures) {
      try {
        show(state);
      } catch (error) {
        // The figures must go on, or they would stand still under "Live".
        reportError(error);
        this.adjust("trouble", `The map or a chart cannot be drawn (${error}). Try a newer browser.`);
      }
    }
  }

  // Updates only if that changes something, since the pointer's events are many.
  adjust(key, value) {
    if (JSON.stringify(value) !== JSON.stringify(this.state[key])) this.update({ [key]: value });
  }

  restyle() {
    this.update({ looks: this.state.looks + 1 });
  }

  nodesOf(names) {
    return names.map((name) => this.model.index.get(name));
  }

  listenToControls() {
    byId("demand").addEventListener("change", ({ target }) => this.choose(target.value));
    addEventListener("hashchange", () => this.choose(chosenInAddress() ?? this.state.chosen));
    byId("zoom")?.addEventListener("change", ({ target }) => this.update({ isFitted: target.checked }));
    byId("closely").addEventListener("change", ({ target }) => this.update({ isClose: target.checked, zoomEndMs: null, zoomed: null }));
    byId("request").addEventListener("submit", (event) => this.request(event));
    for (const button of document.querySelectorAll("[data-chart]")) {
      button.addEventListener("click", () => save(byId(button.dataset.chart), button.value).catch((error) => this.update({ trouble: `The chart cannot be saved (${error}).` })));
    }
    byId("trouble").addEventListener("click", () => this.update({ trouble: null }));
    DARK_THEME.addEventListener("change", () => this.restyle());
    new ResizeObserver(() => this.restyle()).observe(byId("map"));
  }

  listenToPointer() {
    const unlessTouch = (act) => (event) => event.pointerType !== "touch" && act(event);
    byId("map").addEventListener("pointermove", unlessTouch((event) => this.adjust("aim", this.linkAt(event))));
    byId("map").addEventListener("pointerleave", unlessTouch(() => this.adjust("aim", null)));
    byId("map").addEventListener("click", (event) => this.clickMap(event));
    addEventListener("pointerover", ({ target }) => this.adjust("heldButtons", this.state.now && byId("hops").contains(target) ? buttonParts(this.state) : []));
    addEventListener("pointerdown", ({ target }) => this.adjust("isDragging", Boolean(target.closest(".js-plotly-plot"))));
    for (const end of ["pointerup", "pointercancel", "contextmenu"]) addEventListener(end, () => setTimeout(() => this.adjust("isDragging", false)));
  }

  linkAt(event) {
    return this.map.linkNear(event)?.map((node) => this.model.nodes[node]) ?? null;
  }

  // A click hits only the link that is outlined. A finger cannot hover, so its first tap outlines one.
  clickMap(event) {
    const { aim } = this.state;
    const link = aim && event.pointerType !== "touch" ? aim : this.linkAt(event);
    if (link && isSamePart(link, aim)) this.toggle(link);
    else this.update({ aim: link });
  }

  choose(name) {
    if (name !== this.state.chosen) this.update({ chosen: name, zoomEndMs: null, zoomed: null, heldButtons: [] });
  }

  zoomTo(zoomEndMs) {
    this.update({ zoomEndMs, ...(zoomEndMs === null && { zoomed: null }) });
  }

  press(part) {
    this.update({ heldButtons: buttonParts(this.state) });
    this.toggle(part);
  }

  async toggle(part) {
    if (!mayAct(this.state)) return;
    const wish = { part, fails: !isToFail(this.state, part), grantedAt: Infinity };
    this.update({ wishes: [...this.state.wishes, wish] });
    const { error } = await this.connection.sendInTurn("POST", wish.fails ? "/failures" : "/repairs", { nodes: part });
    const outcome = error ? [] : [{ ...wish, grantedAt: performance.now() }];
    this.update({ wishes: this.state.wishes.flatMap((one) => (one === wish ? outcome : [one])), trouble: error && `${partName(part)}: ${error}` });
  }

  async withdraw(name) {
    const { error } = await this.connection.send("DELETE", `/demands?${new URLSearchParams({ name })}`);
    this.update({ trouble: error && `${name}: ${error}` });
  }

  async request(event) {
    event.preventDefault();
    if (!this.state.now || this.state.isRequesting) return;
    const fields = [...event.target.querySelectorAll("input")].filter((field) => field.value.trim());
    const keys = Object.fromEntries(fields.map((field) => [field.name, field.type === "number" ? field.valueAsNumber : field.value.trim()]));
    this.update({ isRequesting: true, requested: null });
    const requested = await this.connection.send("POST", "/demands", keys);
    this.update({ requested });
    if (requested.accepted) this.choose(requested.name);
    await pause(REQUEST_REST_MS);
    this.update({ isRequesting: false });
  }
}

unpack()
  .then((model) => (window.page = new LivePage(model)))
  .then((page) => page.connection.follow(page))
  .catch(showTrouble);
