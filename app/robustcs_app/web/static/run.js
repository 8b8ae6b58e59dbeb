// One job's card: its progress while it runs, then its result.

import { Problem, get, jobPath, post } from "./api.js";
import { convergenceChart } from "./convergence.js";
import { button, fill, html } from "./dom.js";
import { count, duration } from "./format.js";
import { showProblem } from "./problems.js";
import { headline, resultView } from "./result-view.js";
import { isDone, watch } from "./watch.js";

export class Run {
  algorithm = "Job";
  state = "";
  /** The headline figures and the values used, once there is a result. */
  params = {};
  figures = null;

  #heading = html("h2", {}, this.algorithm);
  #status = html("span", { class: "status", role: "status" });
  #progress = html("span", { class: "hint" });
  #problem = html("div", { class: "problem", role: "alert" });
  #convergence = convergenceChart();
  #body = html("div", { class: "contents" }, this.#convergence);
  #cancel = button("Cancel", () => this.#guard(() => post(`${jobPath(this.id)}/cancel`)), { hidden: true });
  #closed = false;

  /** `onChange` is called when the state changes, and `onClose` when the user closes the card. */
  constructor(id, example, { onChange, onClose }) {
    Object.assign(this, { id, example, onChange });
    const tools = html("span", { class: "row tools" }, this.#cancel, button("Close", onClose, { class: "quiet" }));
    const heading = html("div", { class: "row heading" }, this.#heading, this.#status, this.#progress, tools);
    this.element = html("article", { class: "card run", tabindex: -1 }, heading, this.#problem, this.#body);
    this.#guard(() => this.#follow());
  }

  /** Stops watching. The job itself goes on. */
  close() {
    this.#closed = true;
    this.element.remove();
  }

  async #guard(action) {
    showProblem(this.#problem, null);
    await action().catch((error) => showProblem(this.#problem, error));
  }

  async #follow() {
    for await (const { job, trace, error } of watch(this.id)) {
      if (this.#closed) return;
      showProblem(this.#problem, error ?? (job.error && new Problem(job.error.detail, job.error)));
      if (error) continue;
      this.#convergence.show(trace);
      this.#showJob(job);
      if (job.status === "succeeded") this.#showResult(await get(`${jobPath(this.id)}/result`));
    }
  }

  #showJob(job) {
    const { status, progress } = job;
    this.#heading.textContent = this.element.ariaLabel = this.algorithm = job.algorithm;
    this.#progress.textContent =
      progress && status !== "succeeded" ? `iteration ${count(progress.iteration)}, ${duration(progress.seconds)}` : "";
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
    if (result.converged) this.#setState("converged", "succeeded");
    else this.#setState("not converged", "doubtful");
  }

  #setState(state, tone) {
    if (state === this.state) return;
    this.#status.textContent = this.state = state;
    this.#status.className = `status ${tone}`;
    this.onChange();
  }
}
