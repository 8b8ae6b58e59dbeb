// A result: its headline figures, charts, parameters and downloads.

import { jobPath, send } from "./api.js";
import { signalToError, slice, unpack } from "./arrays.js";
import { button, figures, fill, html, options, table, warnings } from "./dom.js";
import { count, duration, number } from "./format.js";
import { tailView } from "./noise-view.js";
import { measurementView, signalView } from "./signal-view.js";

const FORMATS = ["csv", "npy", "npz", "mat", "json", "wav", "png"];

/** [name, text] pairs, for a job's card and for its row in a comparison. */
export function headline(result, example) {
  const accuracy = example && signalToError(unpack(example.truth).values, unpack(result.x).values);
  return [
    ...(example ? [["Signal to error", `${number(accuracy)} dB`]] : []),
    ["Outliers", count(result.outliers.length)],
    ["Noise α", number(result.noise?.alpha)],
    ["Noise γ", number(result.noise?.gamma)],
    ["Iterations", count(result.iterations)],
    ["Time", duration(result.seconds)],
  ];
}

/** `convergence` is the job's chart, and `guard(action)` shows an action's errors. */
export function resultView(id, result, example, convergence, guard) {
  const body = html("div", { class: "contents" });
  const show = (index) => fill(body, charts(result, index, example, convergence));
  const chooser =
    result.signals &&
    html("select", { change: (event) => show(Number(event.target.value)) }, options([...result.signals.keys()]));
  show(0);
  return [
    figures(headline(result, example)),
    chooser && html("label", {}, "Signal ", chooser),
    body,
    warnings(result.warnings),
    parameters(result),
    html(
      "div",
      { class: "row", role: "group", "aria-label": "Download" },
      html("b", {}, "Download"),
      FORMATS.map((format) => button(`.${format}`, () => guard(() => download(id, format)), { class: "quiet" })),
    ),
  ];
}

function charts(result, index, example, convergence) {
  const part = (array) => array && (result.signals ? slice(unpack(array), -1, index) : unpack(array));
  const { outliers, noise } = result.signals?.[index] ?? result;
  const x = part(result.x);
  return [
    signalView(x, part(result.std), example && { ...unpack(example.truth), shape: x.shape }),
    measurementView(part(result.measurements), outliers),
    html("div", { class: "panels" }, noise && tailView(noise), convergence),
    noise?.warnings.length > 0 && html("p", { class: "hint" }, `About the noise: ${noise.warnings.join(" ")}`),
  ];
}

function parameters({ params, method }) {
  const text = (value) => (typeof value === "number" ? number(value, 6) : JSON.stringify(value));
  const used = Object.entries({ method, ...params }).filter(([, value]) => value !== null);
  const rows = used.map(([name, value]) => [name, typeof value === "string" ? value : text(value)]);
  return html("details", {}, html("summary", {}, "Values used"), table("Values used", ["Name", "Value"], rows));
}

/** A plain link could not carry the API key. */
async function download(id, format) {
  const response = await send(`${jobPath(id)}/result?format=${format}`);
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: `robustcs-${id}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
