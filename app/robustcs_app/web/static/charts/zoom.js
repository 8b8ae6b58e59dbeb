// The stretch of an axis that some charts show. Drag across a chart, or use the buttons.

import { button, html } from "../common/dom.js";

const FEWEST = 8; // samples in view
const LEAST_DRAG = 8; // pixels
const FACTOR = 3;

export class Zoom {
  #redraws = [];

  /** For `length` samples, of which sample i is at `at(i)`, which rises. */
  constructor(length, at = (i) => i) {
    this.full = this.range = [at(0), at(length - 1)];
    this.least = Math.min((FEWEST / length) * this.#width(), this.#width());
  }

  #width = (range = this.full) => range[1] - range[0];

  get isWhole() {
    return this.#width(this.range) >= this.#width();
  }

  /** Shows a stretch of this width about a middle, as nearly as the ends allow. */
  show(middle, width = this.#width(this.range)) {
    width = Math.max(width, this.least);
    const low = Math.max(Math.min(middle - width / 2, this.full[1] - width), this.full[0]);
    this.range = width >= this.#width() ? this.full : [low, low + width];
    for (const redraw of this.#redraws) redraw();
  }

  /** Redraws a chart at each change, and lets the user drag across it. */
  attach(plot, redraw, valueAt) {
    this.#redraws.push(redraw);
    const shade = html("div", { class: "shade", hidden: true });
    const pixel = (event) => event.clientX - plot.getBoundingClientRect().left;
    let start = null;
    const stop = () => ([start, shade.hidden] = [null, true]);
    plot.append(shade);
    plot.classList.add("zooms");
    plot.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      start = pixel(event);
      plot.setPointerCapture(event.pointerId);
    });
    plot.addEventListener("pointermove", (event) => {
      if (start === null) return;
      shade.hidden = false;
      shade.style.left = `${Math.min(start, pixel(event))}px`;
      shade.style.width = `${Math.abs(pixel(event) - start)}px`;
    });
    plot.addEventListener("pointerup", (event) => {
      if (start !== null && Math.abs(pixel(event) - start) >= LEAST_DRAG) {
        const [from, to] = [start, pixel(event)].map(valueAt);
        this.show((from + to) / 2, Math.abs(to - from));
      }
      stop();
    });
    plot.addEventListener("pointercancel", stop);
    plot.addEventListener("dblclick", () => this.show(0, Infinity));
  }

  /** A row of buttons, these others among them, and a slider to move along. */
  controls(...others) {
    const by = (factor) => () => this.show((this.range[0] + this.range[1]) / 2, factor * this.#width(this.range));
    const slack = () => this.#width() - this.#width(this.range);
    const move = () => this.show(this.full[0] + slider.value * slack() + this.#width(this.range) / 2);
    const slider = html("input", { type: "range", max: 1, step: "any", "aria-label": "Position", input: move });
    const whole = button("Show all", by(Infinity));
    const sync = () => {
      slider.hidden = this.isWhole;
      slider.value = (this.range[0] - this.full[0]) / slack();
    };
    this.#redraws.push(sync);
    sync();
    const steps = [
      button("+", by(1 / FACTOR), { "aria-label": "Zoom in" }),
      button("−", by(FACTOR), { "aria-label": "Zoom out" }),
    ];
    return html("div", { class: "row toolbar" }, steps, whole, others, slider);
  }
}
