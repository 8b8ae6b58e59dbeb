// Links to the newest jobs on the server.

import { get } from "./api.js";
import { byId, fill, html } from "./dom.js";

const WHEN = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "medium" });
const list = byId("recent");
let asked = 0;

/** The server does not know which jobs were examples, and their links should bring the truth. */
export function remember(id, example) {
  if (example) sessionStorage.setItem(`example-${id}`, example);
}

export async function listRecent() {
  const turn = ++asked;
  const items = await get("jobs?limit=12").then(
    ({ jobs }) => (jobs.length ? jobs.map(item) : note("None yet.")),
    (error) => note(error.message),
  );
  if (turn !== asked) return;
  const focused = list.contains(document.activeElement) && document.activeElement.href;
  fill(list, items);
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus();
}

const note = (text) => html("li", { class: "hint" }, text);

function item({ id, algorithm, status, created_at: created }) {
  const example = sessionStorage.getItem(`example-${id}`);
  const href = `#jobs=${id}${example ? `&example=${example}` : ""}`;
  const when = WHEN.format(new Date(created));
  return html(
    "li",
    {},
    html("a", { href, "aria-label": `${algorithm}, ${when}` }, algorithm),
    html("span", { class: `status ${status}` }, status),
    html("time", { class: "hint", datetime: created }, when),
  );
}
