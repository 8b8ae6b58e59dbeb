// The recovered signal or image, and the measurements that it came from.

import { slice } from "./arrays.js";
import { extent } from "./axes.js";
import { chart } from "./chart.js";
import { html } from "./dom.js";
import { count, number } from "./format.js";

const INDEX = { label: "index", whole: true };

/** Each argument is an unpacked array; `std` and `truth` may be missing. */
export function signalView(x, std, truth) {
  const name = x.complex ? "|x|" : "x";
  if (x.shape.filter((size) => size > 1).length > 1) return pictures(name, x, std, truth);
  const bound = (sign) => x.values.map((value, i) => value + sign * 2 * std.values[i]);
  const series = [
    std && { label: "± 2 standard deviations", mark: "band", tone: "estimate", y: bound(1), low: bound(-1) },
    truth && { label: "truth", mark: "line", tone: "truth", y: truth.values },
    { label: "estimate", mark: "line", tone: "estimate", y: x.values },
  ];
  return chart(`Signal ${name}`, { x: INDEX, y: {}, series: series.filter(Boolean) }, { tall: true });
}

/** The scale suits the good measurements, and outliers beyond it are pinned to its edge. */
export function measurementView(y, outliers) {
  const gross = new Set(outliers);
  const [low, high] = extent([y.values.filter((_, i) => !gross.has(i))]);
  const [least, most] = extent([y.values]);
  const room = (high - low) / 2;
  const range = room ? [Math.max(least, low - room), Math.min(most, high + room)] : [least, most];
  const label = `${count(outliers.length)} ${outliers.length === 1 ? "outlier" : "outliers"}`;
  const pinned = least < range[0] || most > range[1] ? ", some off the scale" : "";
  const series = [
    { mark: "line", tone: "data thin", y: y.values },
    { label: label + pinned, mark: "dots", tone: "outlier", x: outliers, y: outliers.map((i) => y.values[i]) },
  ];
  return chart(`Measurements ${y.complex ? "|y|" : "y"}`, { x: INDEX, y: { range }, series });
}

function pictures(name, x, std, truth) {
  const range = extent([(truth ?? x).values]);
  return html(
    "div",
    { class: "pictures" },
    picture(`Image ${name}`, x, range),
    truth && picture("Truth", truth, range),
    std && picture("Standard deviation", std, [0, extent([std.values])[1]]),
  );
}

function picture(title, array, [low, high]) {
  let note = `${number(low)} to ${number(high)}`;
  if (array.shape.length > 2) {
    const axis = array.shape.indexOf(Math.min(...array.shape));
    const middle = array.shape[axis] >> 1;
    array = slice(array, axis, middle);
    note += `; slice ${middle} of axis ${axis}`;
  }
  const [height, width] = array.shape;
  const image = new ImageData(width, height);
  array.values.forEach((value, i) => {
    image.data.fill((255 * (value - low)) / (high - low), 4 * i, 4 * i + 3);
    image.data[4 * i + 3] = 255;
  });
  const canvas = html("canvas", { width, height, role: "img", "aria-label": title, class: width <= 64 && "coarse" });
  canvas.getContext("2d").putImageData(image, 0, 0);
  const caption = html("figcaption", {}, html("b", {}, title), html("span", { class: "hint" }, note));
  return html("figure", {}, caption, canvas);
}
