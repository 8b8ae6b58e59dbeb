// Links to the newest jobs on the server.

import { get } from "../common/api.js";
import { byId, fill, html } from "../common/dom.js";

const WHEN = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  hour: "2-digit",
  minute: "2-digit",
});
const list = byId("recent");
let asked = 0;

/** The server does not know which jobs were examples, and their links should bring the truth. */
export function remember(id, example) {
  if (example) sessionStorage.setItem(`example-${id}`, example);
}

export async function listRecent() {
  const turn = ++asked;
  const { jobs } = await get("jobs?limit=12").catch((error) => {
    fill(list, note(error.message));
    throw error;
  });
  if (turn !== asked) return;
  const focused = list.contains(document.activeElement) && document.activeElement.href;
  fill(list, jobs.length ? jobs.map(item) : note("None yet."));
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus();
}

const note = (text) => html("li", { class: "hint" }, text);

function item({ id, algorithm, label, status, created_at: created }) {
  const example = sessionStorage.getItem(`example-${id}`);
  const href = `#jobs=${id}${example ? `&example=${example}` : ""}`;
  return html(
    "li",
    {},
    html("a", { href }, label ?? `Job ${id.slice(0, 8)}`),
    html("span", { class: "hint" }, algorithm === "clean" ? "mend" : algorithm),
    status !== "succeeded" && html("span", { class: `status ${status}` }, status),
    html("time", { class: "hint", datetime: created }, WHEN.format(new Date(created))),
  );
}
