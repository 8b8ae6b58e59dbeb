// The jobs on show, side by side. The address names them: #jobs=ID,ID&example=NAME.

import { byId, fill, html, reveal, table } from "../common/dom.js";
import { number } from "../common/format.js";
import { showProblem } from "../common/problems.js";
import { listRecent, remember } from "./recent.js";
import { Run } from "./run.js";

let runs = [];

/** Shows a new job, beside the others or in their place. */
export function addRun(id, example, beside) {
  if (!beside) closeAll();
  remember(id, example?.name);
  const run = open(id, example);
  history.pushState(null, "", address());
  showComparison();
  reveal(runs.length > 1 ? byId("comparison") : run.element);
}

/** Makes room for a result that is not a job. */
export function closeRuns() {
  if (runs.length === 0) return;
  closeAll();
  history.pushState(null, "", address());
  showComparison();
}

/** Shows the jobs that the address names. `useExample(name)` gives an example. */
export async function openAddress(useExample) {
  const { hash } = location;
  const query = new URLSearchParams(hash.slice(1));
  const example = query.has("example") ? await useExample(query.get("example")).catch(complain) : null;
  if (hash !== location.hash) return;
  closeAll();
  for (const id of new Set(query.get("jobs")?.match(/[\w-]+/g))) open(id, example);
  showComparison();
  if (runs.length) reveal(runs.length > 1 ? byId("comparison") : runs[0].element);
}

const complain = (error) => showProblem(byId("page-error"), error);

function open(id, example) {
  byId("noise-result").hidden = true;
  const run = new Run(id, example?.truth && example, {
    onChange() {
      showComparison();
      listRecent().catch(() => {}); // the list says why
    },
    onClose() {
      run.close();
      runs = runs.filter((other) => other !== run);
      history.pushState(null, "", address());
      showComparison();
      (runs.at(-1)?.element ?? byId("go")).focus();
    },
  });
  runs.push(run);
  byId("runs").append(run.element);
  return run;
}

function closeAll() {
  for (const run of runs.splice(0)) run.close();
}

function address() {
  if (runs.length === 0) return location.pathname;
  const name = runs[0].example?.name;
  const shared = name && runs.every((run) => run.example?.name === name);
  return `#jobs=${runs.map((run) => run.id).join(",")}${shared ? `&example=${name}` : ""}`;
}

/** The algorithm, with the values that tell it from other runs of the same. */
function title({ algorithm, params }) {
  const twins = runs.filter((run) => run.algorithm === algorithm && run.figures);
  const telling = Object.entries(params)
    .filter(([name, value]) => typeof value !== "object" && twins.some((run) => run.params[name] !== value))
    .map(([name, value]) => `${name} = ${typeof value === "number" ? number(value) : value}`);
  return [algorithm, ...telling].join(", ");
}

function showComparison() {
  const names = [...new Set(runs.flatMap((run) => run.figures ?? []).map(([name]) => name))];
  const row = (run) => [title(run), run.state, ...names.map((name) => new Map(run.figures).get(name) ?? "–")];
  const section = byId("comparison");
  section.hidden = runs.length < 2;
  fill(section, html("h2", {}, "Comparison"), table("Figures", ["Algorithm", "State", ...names], runs.map(row)));
}
