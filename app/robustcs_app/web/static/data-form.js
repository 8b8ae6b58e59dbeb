// The data of a problem: an example or files, the basis and the shape.

import { Problem, get } from "./api.js";
import { button, byId, fill } from "./dom.js";
import { Slot, acceptDrops } from "./files.js";
import { parse } from "./format.js";

const [A, y] = [new Slot("A"), new Slot("y")];
const note = byId("example-note");
const invitation = note.textContent;
let example = null;

export async function listExamples(onClick) {
  if (byId("examples").hasChildNodes()) return;
  const choice = ({ name, title }) =>
    button(title, () => onClick(name), { "data-name": name, "aria-pressed": "false" });
  fill(byId("examples"), (await get("examples")).map(choice));
}

/** Makes an example the form's data, and returns it. */
export async function useExample(name) {
  if (example?.name === name) return example;
  const chosen = await get(`examples/${encodeURIComponent(name)}`);
  clearFiles();
  setExample(chosen);
  const { basis, shape } = chosen.request;
  byId("operator").value = "";
  byId("basis").value = basis.kind;
  byId("wavelet").value = basis.name ?? byId("wavelet").defaultValue;
  byId("shape").value = shape.join(" × ");
  showWavelet();
  return chosen;
}

/** The request's fields and files, and the example if it is one. */
export function readData() {
  const kind = byId("basis").value;
  const sizes = byId("shape").value.split(/[\s,x×*()[\]]+/i).filter(Boolean);
  const fields = {
    basis: kind === "wavelet" ? { kind, name: byId("wavelet").value.trim() } : { kind },
    shape: sizes.length ? sizes.map(parse) : undefined,
  };
  if (example) return { fields: { ...example.request, ...fields }, files: {}, example };
  if (!A.file && !y.file) throw new Problem("Choose an example, or files for A and y.");

  const operator = byId("operator").value.trim();
  const files = {};
  if (operator) fields.operator = parse(operator);
  if (A.file) files.A = A.upload();
  if (y.file || y.pick.value.trim()) files.y = y.upload(y.file ?? A.file);
  return { fields, files, example };
}

function setExample(chosen) {
  example = chosen;
  note.textContent = chosen?.description ?? invitation;
  for (const choice of byId("examples").children) {
    choice.ariaPressed = String(choice.dataset.name === chosen?.name);
  }
}

function clearFiles() {
  for (const slot of [A, y]) slot.put(null);
}

function showWavelet() {
  byId("wavelet-field").hidden = byId("basis").value !== "wavelet";
}

function leaveExample() {
  if (!example) return;
  setExample(null);
  byId("basis").value = "identity";
  byId("shape").value = "";
  showWavelet();
}

acceptDrops(byId("files"), [A, y]);
byId("basis").addEventListener("change", showWavelet);
byId("operator").addEventListener("input", leaveExample);
byId("clear-files").addEventListener("click", () => {
  clearFiles();
  A.input.focus();
});
byId("files").addEventListener("change", () => {
  const any = Boolean(A.file || y.file);
  y.pick.hidden = byId("clear-files").hidden = !any; // y may be picked from A's file
  if (any) leaveExample();
});
showWavelet();
