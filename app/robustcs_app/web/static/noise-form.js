// Fitting a file of noise samples.

import { Problem, post } from "./api.js";
import { byId, fill, reveal } from "./dom.js";
import { Slot, acceptDrops } from "./files.js";
import { parse } from "./format.js";
import { noiseView } from "./noise-view.js";
import { attempt } from "./problems.js";

const form = byId("noise-form");
const output = byId("noise-result");
const samples = new Slot("samples");

async function fit() {
  if (!samples.file) throw new Problem("Choose a file of noise samples.");
  const delta = byId("delta").value.trim();
  const fields = { method: byId("method").value, delta: delta ? parse(delta) : undefined };
  const file = samples.upload();
  output.hidden = true;
  fill(output, noiseView(await post("noise/estimate", fields, { samples: file }), file.name));
  output.hidden = false;
  reveal(output);
}

acceptDrops(byId("noise-drop"), [samples]);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(form, fit);
});
