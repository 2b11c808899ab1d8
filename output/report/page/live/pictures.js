// Draws the live page's map and charts from its state, no more often than the machine can spare.
"use strict";

// The browser may share its cores with the run. So after each drawing it rests this many times as long.
const REST_FACTOR = 10;
const LONGEST_REST_MS = 10_000;

// A function that shows a state. A new subject is drawn at once, and so are the run's end and new
// looks. New data wait for the rest to be over, and for as long as the picture `mayWait`.
function picture({ subjectOf, dataOf, mayWait, draw }) {
  let [drawn, restsUntil] = [{}, 0];
  return (state) => {
    const [subject, data, beganAt] = [JSON.stringify([subjectOf(state), state.now.is_over, state.looks]), dataOf(state), performance.now()];
    const isResting = beganAt < restsUntil && !state.now.is_over;
    if (subject === drawn.subject && (data === drawn.data || isResting || mayWait?.(state))) return;
    drawn = { subject, data };
    draw(state);
    // The browser paints between these two calls, but not while the tab is hidden.
    const rest = () => (restsUntil = beganAt + Math.min(LONGEST_REST_MS, REST_FACTOR * (performance.now() - beganAt)));
    if (!document.hidden) requestAnimationFrame(() => setTimeout(rest));
  };
}

function mapPicture(page) {
  const { model, map } = page;
  const aimOf = (state) => (mayAct(state) ? state.aim : null);
  return picture({
    subjectOf: (state) => [pathsInUse(state), state.now.failed, aimOf(state), state.isFitted],
    dataOf: (state) => state.now,
    draw(state) {
      const [path, second] = pathsInUse(state).map((names) => page.nodesOf(names));
      const timeMs = Math.max(0, Math.min(model.durationMs, state.now.time_ms));
      const busy = linkLoads(state, model).map(({ link, share }) => [[link.from, link.to], share]);
      const focus = state.isFitted ? [...path, ...[...second].reverse()] : [];
      map.draw(timeMs, path, focus, second, busy, aimOf(state) && page.nodesOf(state.aim));
    },
  });
}

function delayPicture(page) {
  const element = byId("delay");
  const noteZoom = () => page.zoomTo(element.layout.xaxis.autorange ? null : Math.ceil(element.about.unitMs * element.layout.xaxis.range[1]));
  return picture({
    subjectOf: (state) => [state.chosen, Boolean(chosenChart(state)), state.isClose],
    dataOf: chosenChart,
    mayWait: (state) => state.isDragging,
    draw(state) {
      const [chart, isNew] = [chosenChart(state), !element.on];
      byId("delay-frame").hidden = !chart && !chosenDemand(state)?.accepted;
      byId("delay-frame").classList.toggle("empty", !chart);
      if (chart) {
        drawDelay(page.model, chart, chart.spanMs, "Drag to zoom; double-click to see the latest again.");
        // Once plotly has widened a chart, its legend may cover the losses until the next drawing.
        if (isNew) element.on("plotly_relayout", ({ autosize }) => (autosize ? page.restyle() : noteZoom()));
      } else {
        Plotly.purge(element);
        setText(byId("delay-note"), byId("delay-frame").hidden ? "This is for an accepted demand. The delays of programs' flows are charted below." : "");
      }
    },
  });
}

// A panel that is out of sight is drawn once, and again when it comes into sight or the run ends.
function trafficPicture(panel) {
  return picture({
    subjectOf: () => null,
    dataOf: (state) => state.traffic,
    mayWait(state) {
      const { top, bottom } = byId(panel.id).getBoundingClientRect();
      return state.isDragging || bottom < 0 || top > innerHeight;
    },
    draw({ traffic }) {
      panel.offer(traffic, traffic.spanMs);
      panel.draw();
    },
  });
}

const livePictures = (page) => [mapPicture(page), delayPicture(page), ...trafficPanels(page.model).map(trafficPicture)];
