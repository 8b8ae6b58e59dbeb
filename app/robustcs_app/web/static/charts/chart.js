// Line, band and dot charts in SVG, drawn at the size that they are shown.

import { fill, html, svg } from "../common/dom.js";
import { axis, extent } from "./axes.js";
import { outline, visible } from "./marks.js";

const TOP = 6;
const RIGHT = 14;
const BOTTOM = 34;
const LETTER = 7; // pixels

/**
 * A figure, with `update(spec)` to redraw it and `point(x)` to move its cursor. The spec has axes
 * `x` and `y`, each {label, log, whole, dated, range}, and `series`, each
 * {label, mark: line | band | dots | rug | none, tone, x, y, low, loose}. Value i of a series without
 * `x` is at `spec.x.at(i)`, or at i. A `loose` series may leave the scale that the others set.
 * Charts with the same `zoom` move together.
 */
export function chart(title, spec, { tall = false, controls = null, zoom = null } = {}) {
  const legend = html("span", { class: "contents" });
  const [canvas, cursor] = [html("div"), html("div", { class: "cursor", hidden: true })];
  const plot = html(
    "div",
    { class: tall ? "plot tall" : "plot", role: "img", "aria-label": title },
    canvas,
    cursor,
  );
  const figure = html("figure", {}, html("figcaption", {}, html("b", {}, title), controls, legend), plot);
  let across = null;

  function draw() {
    if (plot.clientWidth === 0) return;
    let picture;
    [picture, across] = drawing(spec, zoom?.range, plot.clientWidth, plot.clientHeight);
    fill(canvas, picture);
  }

  figure.update = (next) => {
    spec = next;
    const key = ({ label, mark, tone }) => label && html("span", { class: `key ${mark} ${tone}` }, label);
    fill(legend, spec.series.map(key));
    draw();
  };
  figure.point = (x) => {
    cursor.hidden = !across || x <= zoom.range[0] || x >= zoom.range[1];
    if (across) cursor.style.left = `${across.place(x)}px`;
  };
  zoom?.attach(plot, draw, (pixel) => across.valueAt(pixel));
  new ResizeObserver(draw).observe(plot);
  figure.update(spec);
  return figure;
}

function drawing({ x, y, series }, range, width, height) {
  const floor = height - BOTTOM;
  const shown = series.map((one) => {
    const at = one.x ? (i) => one.x[i] : (x.at ?? ((i) => i));
    const points = (values) => values && visible(values, at, range, width, !["dots", "rug"].includes(one.mark));
    return { ...one, points: points(one.y ?? one.x), lows: points(one.low) };
  });
  const up = axis({ margin: 0.06, ...y, range: y.range ?? heights(shown, y.log) }, floor, TOP, 30);
  const left = 10 + LETTER * Math.max(5, ...up.ticks.map(({ text }) => text.length));
  const along = {
    ...x,
    range:
      range ??
      extent(
        shown.map(({ points }) => points.x),
        x.log,
      ),
  };
  const longest = Math.max(...axis(along, left, width - RIGHT, 65).ticks.map(({ text }) => text.length));
  const across = axis(along, left, width - RIGHT, Math.max(65, LETTER * longest + 12));

  const text = (attributes, content) => svg("text", { "text-anchor": "middle", ...attributes }, content);
  const fits = (tick) => tick.at + (LETTER * tick.text.length) / 2 <= width + 2;
  const grid = [
    ...up.ticks.map(({ at }) => `M${left} ${at}H${width - RIGHT}`),
    ...across.ticks.map(({ at }) => `M${at} ${TOP}V${floor}`),
  ];
  const path = ({ mark, tone, points, lows }) =>
    mark !== "none" &&
    svg("path", { class: `${mark} ${tone}`, d: outline(mark, points, lows, across, up, [TOP, floor]) });
  const inner = { x: left - 3, y: TOP, width: width - RIGHT - left + 6, height: floor - TOP };
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
    svg("path", { class: "grid", d: grid.join("") }),
    up.ticks.map((tick) => text({ x: left - 6, y: tick.at + 4, "text-anchor": "end" }, tick.text)),
    across.ticks.filter(fits).map((tick) => text({ x: tick.at, y: floor + 15 }, tick.text)),
    text({ x: (left + width - RIGHT) / 2, y: height - 3 }, x.label),
    // An inner svg clips what leaves the range.
    svg("svg", { ...inner, viewBox: Object.values(inner).join(" ") }, shown.map(path)),
  );
  return [picture, across];
}

/** Loose series widen the range by at most half of it on each side. */
function heights(series, log) {
  const of = (list) =>
    extent(
      list.filter(({ mark }) => mark !== "rug").flatMap(({ points, lows }) => [points.y, lows?.y ?? []]),
      log,
    );
  const [all, tight] = [of(series), of(series.filter(({ loose }) => !loose))];
  const room = tight && (tight[1] - tight[0]) / 2;
  return room ? [Math.max(all[0], tight[0] - room), Math.min(all[1], tight[1] + room)] : all;
}
