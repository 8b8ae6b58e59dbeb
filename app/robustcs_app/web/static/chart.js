// Line, band and dot charts in SVG, drawn at the size that they are shown.

import { axis, extent } from "./axes.js";
import { fill, html, svg } from "./dom.js";

const TOP = 6;
const RIGHT = 14;
const BOTTOM = 34;

/**
 * A figure, with `update(spec)` to redraw it. The spec has axes `x` and `y`, each
 * {label, log, whole, range}, and `series`: {label, mark: line | band | dots, tone, x, y, low}.
 * A series without `x` is drawn against its index. Dots out of range are pinned to the edge.
 */
export function chart(title, spec, { tall = false, control = null } = {}) {
  const caption = html("figcaption");
  const legend = html("span", { class: "contents" });
  const plot = html("div", { class: tall ? "plot tall" : "plot", role: "img", "aria-label": title });
  const draw = () => plot.clientWidth > 0 && fill(plot, picture(spec, plot.clientWidth, plot.clientHeight));
  const figure = html("figure", {}, fill(caption, html("b", {}, title), control, legend), plot);
  figure.update = (next) => {
    spec = next;
    const key = ({ label, mark, tone }) => label && html("span", { class: `key ${mark} ${tone}` }, label);
    fill(legend, spec.series.map(key));
    draw();
  };
  new ResizeObserver(draw).observe(plot);
  figure.update(spec);
  return figure;
}

function picture({ x, y, series }, width, height) {
  const floor = height - BOTTOM;
  const heights = series.flatMap((one) => [one.y, one.low ?? []]);
  const up = axis({ margin: 0.05, ...y, range: y.range ?? extent(heights, y.log) }, floor, TOP, 30);
  const left = 10 + 7.5 * Math.max(4, ...up.ticks.map(({ text }) => text.length));
  const places = series.map((one) => one.x ?? [0, one.y.length - 1]);
  const across = axis({ ...x, range: extent(places, x.log) }, left, width - RIGHT, 65);
  const text = (attributes, content) => svg("text", { "text-anchor": "middle", ...attributes }, content);
  const grid = [
    ...up.ticks.map(({ at }) => `M${left} ${at}H${width - RIGHT}`),
    ...across.ticks.map(({ at }) => `M${at} ${TOP}V${floor}`),
  ];
  const path = (one) => svg("path", { class: `${one.mark} ${one.tone}`, d: outline(one, across, up, floor) });
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
    svg("path", { class: "grid", d: grid.join("") }),
    up.ticks.map((tick) => text({ x: left - 6, y: tick.at + 4, "text-anchor": "end" }, tick.text)),
    across.ticks.map((tick) => text({ x: tick.at, y: floor + 15 }, tick.text)),
    text({ x: (left + width - RIGHT) / 2, y: height - 3 }, x.label),
    // An inner svg clips what leaves the range.
    svg("svg", { y: TOP, width, height: floor - TOP, viewBox: `0 ${TOP} ${width} ${floor - TOP}` }, series.map(path)),
  );
}

function outline({ mark, x, y, low }, across, up, floor) {
  const points = (values, reach) => pixels(x, values, across, up, -reach + TOP, floor + reach);
  if (mark === "dots") return [...new Set(points(y, -3).map((point) => `M${point}h0`))].join("");
  const upper = thin(points(y, 1e4), mark === "band" ? [Math.min] : [Math.min, Math.max]);
  if (upper.length === 0) return "";
  if (mark === "line") return `M${upper.join("L")}h0`;
  return `M${[...upper, ...thin(points(low, 1e4), [Math.max]).reverse()].join("L")}Z`;
}

function pixels(x, y, across, up, least, most) {
  const points = [];
  y.forEach((value, index) => {
    const [column, row] = [across.place(x ? x[index] : index), up.place(value)];
    if (!Number.isFinite(value) || !Number.isFinite(column) || Number.isNaN(row)) return;
    points.push([column, Math.min(Math.max(row, least), most)].map((at) => Math.round(at * 10) / 10));
  });
  return points;
}

/** Keeps the extremes of each column of pixels, so that a long signal loses no spike. */
function thin(points, extremes) {
  if (points.length < 3000) return points;
  const columns = new Map();
  for (const [column, row] of points) {
    const kept = columns.get(Math.round(column));
    columns.set(Math.round(column), extremes.map((extreme, k) => (kept ? extreme(kept[k], row) : row)));
  }
  return [...columns].flatMap(([column, rows]) => rows.map((row) => [column, row]));
}
