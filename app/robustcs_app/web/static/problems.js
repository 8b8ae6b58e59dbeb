// Showing errors in the server's words.

import { fill, html } from "./dom.js";

/** Shows an error in an alert box, or clears the box. */
export function showProblem(box, error) {
  fill(box, error && (error.details ?? [error.message]).map((text) => html("p", {}, text)));
}

/** Runs a form's action, one at a time. A refusal is shown, and the fields it names are marked. */
export async function attempt(form, action) {
  if (form.ariaBusy === "true") return;
  const box = form.querySelector(".problem");
  showProblem(box, null);
  for (const field of form.querySelectorAll("[aria-invalid]")) field.ariaInvalid = null;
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

function mark(form, pointer) {
  const [, name, parameter] = pointer.split("/");
  const field = form.elements.namedItem(name === "params" ? `param-${parameter}` : name);
  if (!field) return;
  field.ariaInvalid = "true";
  field.closest("details")?.setAttribute("open", "");
}
