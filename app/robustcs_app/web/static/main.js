// Joins the forms to the service.

import { loadAlgorithms, readAlgorithm } from "./algorithm-form.js";
import { post } from "./api.js";
import { listExamples, readData, useExample } from "./data-form.js";
import { byId } from "./dom.js";
import { askForKeys } from "./key-form.js";
import "./noise-form.js";
import { attempt, showProblem } from "./problems.js";
import { listRecent } from "./recent.js";
import { addRun, openAddress } from "./runs.js";

const form = byId("problem");

async function reconstruct(beside) {
  const { fields, files, example } = readData();
  const job = await post("reconstruct", { ...fields, ...readAlgorithm() }, files);
  byId("noise-result").hidden = true;
  addRun(job.id, example, beside);
}

function runExample(name) {
  attempt(form, async () => {
    await useExample(name);
    await reconstruct(false);
  });
}

async function connect() {
  showProblem(byId("page-error"), null);
  listRecent();
  try {
    await listExamples(runExample);
    await loadAlgorithms();
    await openAddress();
  } catch (error) {
    showProblem(byId("page-error"), error);
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(form, () => reconstruct(event.submitter === byId("compare")));
});
addEventListener("hashchange", openAddress);
askForKeys(connect);
connect();
