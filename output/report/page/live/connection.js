// The live page's line to the run: it asks how things stand, and sends the user's wishes in order.
"use strict";

const ASK_EVERY_MS = 200;
const CHARTS_EVERY_MS = 1000;
const [OVERDUE_MS, GIVE_UP_MS] = [3000, 30_000];
const pause = (timeMs) => new Promise((resume) => setTimeout(resume, timeMs));

class Connection {
  constructor() {
    // By `tab`, the run knows who has yet to get its final counts.
    Object.assign(this, { tab: Math.random().toString(36).slice(2), chartAt: 0, trafficAt: 0, lastSent: Promise.resolve() });
  }

  // Keeps a page's state up to date until the run is over, however often an answer fails to come.
  async follow(page) {
    while (!page.state.now?.is_over) {
      const asked = { at: performance.now(), chosen: page.state.chosen };
      const overdue = setTimeout(() => page.update({ isAnswering: false }), OVERDUE_MS);
      const now = await this.ask(page.state);
      clearTimeout(overdue);
      if (now && now.run !== page.model.run) return location.reload();
      page.update(now ? answered(page.state, now, asked) : { isAnswering: false });
      await pause(ASK_EVERY_MS);
    }
  }

  async ask(state) {
    const query = new URLSearchParams({
      tab: this.tab,
      ...(state.chosen !== null && { demand: state.chosen }),
      ...(state.zoomEndMs !== null && { until_ms: state.zoomEndMs }),
      ...((performance.now() >= this.chartAt || !chosenChart(state)) && { chart: "" }),
      ...(performance.now() >= this.trafficAt && { traffic: "" }),
    });
    const reply = await fetch(`/live/now?${query}`, { signal: AbortSignal.timeout(GIVE_UP_MS) }).catch(() => null);
    const now = reply?.ok ? await reply.json().catch(() => null) : null;
    if (now?.charts) this.chartAt = performance.now() + CHARTS_EVERY_MS;
    if (now?.traffic) this.trafficAt = performance.now() + Math.max(CHARTS_EVERY_MS, REST_FACTOR * now.traffic.tookMs);
    return now;
  }

  // The API's answer. Whatever went wrong is in its `error`.
  send(method, route, body) {
    const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    return fetch(route, options).then((reply) => reply.json()).catch(() => ({ error: "The run did not answer. Try again." }));
  }

  // The same, once all that was sent in turn before has its answer. So a repair cannot overtake its failure.
  sendInTurn(...request) {
    return (this.lastSent = this.lastSent.then(() => this.send(...request)));
  }
}
