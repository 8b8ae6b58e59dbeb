// One job's card: its progress while it runs, then its result.

import { Problem, jobPath, post } from "../common/api.js";
import { button, fill, html } from "../common/dom.js";
import { count, duration } from "../common/format.js";
import { showProblem } from "../common/problems.js";
import { convergenceChart } from "../results/convergence.js";
import { fetchResult } from "../results/npz.js";
import { isDoubtful } from "../results/verdict.js";
import { headline, resultView } from "../results/view.js";
import { isDone, traceOf, watch } from "./watch.js";

export class Run {
  algorithm = "Job";
  state = "";
  /** The headline figures and the values used, once there is a result. */
  params = {};
  figures = null;

  #heading = html("h2", {}, this.algorithm);
  #algorithm = html("span", { class: "hint" });
  #status = html("span", { class: "status", role: "status" });
  #bar = html("progress", { "aria-label": "Progress", hidden: true });
  #step = html("span", { class: "hint" });
  #progress = html("div", { class: "row unbroken" }, this.#bar, this.#step);
  #problem = html("div", { class: "problem", role: "alert" });
  #convergence = convergenceChart();
  #body = html("div", { class: "contents" }, this.#convergence);
  #cancel = button("Cancel", () => this.#guard(() => post(`${jobPath(this.id)}/cancel`)), { hidden: true });
  #watching = new AbortController();

  /** `onChange` is called when the state changes, and `onClose` when the user closes the card. */
  constructor(id, example, { onChange, onClose }) {
    Object.assign(this, { id, example, onChange });
    const tools = html("span", { class: "row tools" }, this.#cancel, button("Close", onClose, { class: "quiet" }));
    const heading = html("div", { class: "row heading" }, this.#heading, this.#algorithm, this.#status, tools);
    this.element = html(
      "article",
      { class: "card run", tabindex: -1 },
      heading,
      this.#progress,
      this.#problem,
      this.#body,
    );
    this.#guard(() => this.#follow().finally(() => (this.#progress.hidden = true)));
  }

  /** Stops watching. The job itself goes on. */
  close() {
    this.#watching.abort();
    this.element.remove();
  }

  async #guard(action) {
    showProblem(this.#problem, null);
    await action().catch((error) => {
      showProblem(this.#problem, error);
      this.#problem.scrollIntoView({ block: "nearest" });
      if (!(error instanceof Problem) && !this.#watching.signal.aborted) reportError(error);
    });
  }

  async #follow() {
    const { signal } = this.#watching;
    const trace = traceOf(this.id);
    for await (const { job, error } of watch(this.id, signal)) {
      showProblem(this.#problem, error ?? (job.error && new Problem(job.error.detail, job.error)));
      if (error) continue;
      this.#showJob(job);
      if (job.algorithm !== "clean") this.#convergence.show(await trace(job));
      if (job.status === "succeeded") this.#showResult(await fetchResult(this.id, signal));
    }
  }

  #showJob(job) {
    const { status, progress, label, algorithm } = job;
    this.algorithm = algorithm;
    this.#heading.textContent = this.element.ariaLabel = this.example?.title ?? label ?? algorithm;
    this.#algorithm.textContent = label && algorithm !== "clean" ? algorithm : "";
    this.#bar.hidden = progress?.fraction == null;
    this.#bar.value = progress?.fraction ?? 0;
    const step =
      progress?.fraction == null
        ? progress && `iteration ${count(progress.iteration)}`
        : `${Math.floor(100 * progress.fraction)} %`;
    const signal = progress?.signal != null && progress.fraction == null ? `signal ${progress.signal + 1}, ` : "";
    this.#step.textContent = progress ? `${signal}${step}, ${duration(progress.seconds)}` : "";
    if (isDone(job) && document.activeElement === this.#cancel) this.element.focus();
    this.#cancel.hidden = isDone(job);
    if (status === "succeeded") this.#setState("loading the result", "running");
    else this.#setState(status, status);
  }

  #showResult(result) {
    const guard = (action) => this.#guard(action);
    this.params = result.params;
    this.figures = headline(result, this.example);
    fill(this.#body, resultView(this.id, result, this.example, this.#convergence, guard));
    if (isDoubtful(result)) this.#setState(result.converged ? "doubtful" : "not converged", "doubtful");
    else this.#setState("done", "succeeded");
    this.element.classList.add("ended");
  }

  #setState(state, tone) {
    if (state === this.state) return;
    this.#status.textContent = this.state = state;
    this.#status.className = `status ${tone}`;
    this.onChange();
  }
}
