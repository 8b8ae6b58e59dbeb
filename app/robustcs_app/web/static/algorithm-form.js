// The choice of algorithm, with a field for each parameter in its JSON Schema from /algorithms.

import { get } from "./api.js";
import { byId, fill, html, options } from "./dom.js";
import { parse } from "./format.js";

const LAST = ["nonnegative", "unpenalised", "max_iter", "tol"]; // after the algorithm's own
const select = byId("algorithm");
let catalogue = [];
let fields = [];

export async function loadAlgorithms() {
  if (catalogue.length) return;
  catalogue = await get("algorithms");
  fill(select, options(catalogue.map(({ name }) => name)));
  showFields();
}

/** The algorithm, and the parameters that the user has set. */
export function readAlgorithm() {
  const entries = fields.map(({ name, read }) => [name, read()]);
  return { algorithm: select.value || undefined, params: Object.fromEntries(entries) };
}

/** Chooses an algorithm and fills in one of its parameters. */
export function setParameter(algorithm, name, value) {
  if (select.value !== algorithm) {
    select.value = algorithm;
    showFields();
  }
  byId("parameters").open = true;
  byId(`param-${name}`).value = JSON.stringify(value);
  byId(`param-${name}`).focus();
}

function showFields() {
  const { summary, params } = catalogue.find(({ name }) => name === select.value);
  byId("algorithm-summary").textContent = summary;
  const names = Object.keys(params.properties).sort((a, b) => LAST.indexOf(a) - LAST.indexOf(b));
  fields = names.map((name) => field(name, params.properties[name]));
  fill(byId("parameter-fields"), fields.map(({ element }) => element));
}

function field(name, schema) {
  const id = `param-${name}`;
  const { input, read } = control(schema, { id, "aria-describedby": `${id}-hint` });
  const label = html("label", { for: id }, name);
  const hint = html("p", { id: `${id}-hint`, class: "hint" }, schema.description?.replaceAll("`", ""));
  if (input.type === "checkbox") label.prepend(input);
  const element = html("div", { class: "parameter" }, label, !label.contains(input) && input, hint);
  return { name, element, read };
}

function control(schema, attributes) {
  const forms = (schema.anyOf ?? [schema]).filter(({ type }) => type !== "null");
  if (schema.type === "boolean") {
    const input = html("input", { ...attributes, type: "checkbox", checked: schema.default });
    return { input, read: () => (input.checked === schema.default ? undefined : input.checked) };
  }
  const usual = schema.default == null ? "automatic" : `default: ${JSON.stringify(schema.default)}`;
  const choices = forms.length === 1 && forms[0].enum;
  const input = choices
    ? html("select", attributes, html("option", { value: "" }, usual), options(choices))
    : html("input", { ...attributes, placeholder: usual, spellcheck: "false" });
  const isList = forms.every(({ type }) => type === "array");
  const read = () => {
    const text = input.value.trim();
    if (text === "") return undefined;
    return isList && !text.startsWith("[") ? text.split(/[\s,]+/).map(parse) : parse(text);
  };
  return { input, read };
}

select.addEventListener("change", showFields);
