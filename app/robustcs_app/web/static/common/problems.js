// Showing refusals, and marking the fields that they name.

import { fill, html } from "./dom.js";
import { reworded } from "./wording.js";

/** Shows an error in an alert box, or clears the box. */
export function showProblem(box, error) {
  fill(box, error && (error.details ?? [error.message]).map((text) => html("p", {}, reworded(text))));
}

/** Runs a form's action, one at a time. A refusal is shown, and the fields it names are marked. */
export async function attempt(form, action) {
  if (form.ariaBusy === "true") return;
  const box = form.querySelector(":scope > .problem");
  clearProblem(form);
  form.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    showProblem(box, error);
    for (const pointer of error.pointers ?? []) mark(form, pointer);
    box.scrollIntoView({ block: "nearest" });
  } finally {
    form.ariaBusy = "false";
  }
}

export function clearProblem(form) {
  showProblem(form.querySelector(":scope > .problem"), null);
  for (const field of form.querySelectorAll("[aria-invalid]")) field.ariaInvalid = null;
}

/** Fields are nested as the request is, and each has its name in `data-name`. */
function mark(form, pointer) {
  let place = form;
  for (const name of pointer.split("/").slice(1)) {
    const named = [...place.querySelectorAll(`[data-name="${CSS.escape(name)}"]`)];
    const inner = named.find((one) => (one.parentElement.closest("[data-name]") ?? form) === place);
    if (!inner) break;
    place = inner;
  }
  const control = place !== form && place.querySelector("input, select");
  if (!control) return;
  control.ariaInvalid = "true";
  for (let outer = control; outer; outer = outer.parentElement.closest("details")) {
    if (outer !== control) outer.open = true;
  }
}
