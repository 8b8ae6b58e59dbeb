// Asking for the API key.

import { Problem, apiKey, setApiKey } from "./api.js";
import { byId } from "./dom.js";
import { showProblem } from "./problems.js";

const [form, input, toggle] = ["key-form", "key", "key-toggle"].map(byId);

function show(open) {
  form.hidden = !open;
  toggle.ariaExpanded = String(open);
  (open ? input : toggle).focus();
}

/** The form opens by itself when the server wants a key. `onKey` is called with each new one. */
export function askForKeys(onKey) {
  input.value = apiKey();
  toggle.addEventListener("click", () => show(form.hidden));
  addEventListener("unauthorised", () => form.hidden && show(true));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const key = input.value.trim();
    // fetch refuses such a header, in a way that looks like a lost connection.
    if (/[^ -~]/.test(key))
      return showProblem(byId("page-error"), new Problem("An API key has only ASCII characters."));
    setApiKey(key);
    show(false);
    onKey();
  });
}
