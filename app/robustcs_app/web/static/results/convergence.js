// A job's trace, drawn as it grows.

import { chart } from "../charts/chart.js";
import { fill, html, options } from "../common/dom.js";

const NOT_PLOTTED = ["iteration", "seconds", "signal"];

/** A figure, with `show(trace)` to redraw it. The user chooses which column it plots. */
export function convergenceChart() {
  const column = html("select", { "aria-label": "Column of the trace", change: () => draw() });
  const figure = chart("Convergence", { x: {}, y: {}, series: [] }, { controls: column });
  let trace = {};

  function draw() {
    const all = trace[column.value] ?? [];
    const known = [...all.keys()].filter((i) => all[i] !== null);
    const y = known.map((i) => all[i]);
    const log = y.some((value) => value > 0) && !y.some((value) => value < 0);
    // With several signals the iterations start again for each, so records are counted.
    const x = trace.signal ? known : known.map((i) => trace.iteration[i]);
    const series = [{ mark: y.length > 1 ? "line" : "dots", tone: "estimate", x, y }];
    figure.update({ x: { label: "iteration", whole: true }, y: { log }, series });
  }

  figure.show = (latest) => {
    trace = latest;
    const names = Object.keys(trace).filter(
      (name) => !NOT_PLOTTED.includes(name) && trace[name].some(Number.isFinite),
    );
    if (names.length !== column.length) {
      const wanted = [figure.chosen, "error"].find((name) => names.includes(name));
      fill(column, options(names)).value = wanted ?? names[0];
    }
    figure.hidden = names.length === 0;
    draw();
  };
  column.addEventListener("change", () => (figure.chosen = column.value));
  figure.hidden = true;
  return figure;
}
