// Inputs for one value. Each is {input, read(), write(value)}; undefined is a value left out.

import { html, options } from "../common/dom.js";
import { parse } from "../common/format.js";

export function checkbox(usual = false) {
  const input = html("input", { type: "checkbox", checked: usual });
  return {
    input,
    read: () => (input.checked === usual ? undefined : input.checked),
    write: (value) => (input.checked = value ?? usual),
  };
}

/** From [value, text] pairs, after a first choice that leaves the value out. */
export function choice(entries, usual) {
  const input = html("select", {}, options([["", usual], ...entries.map(([, text], index) => [index, text])]));
  return {
    input,
    read: () => entries[input.value]?.[0],
    write: (value) => (input.selectedIndex = 1 + entries.findIndex(([known]) => known === value)),
  };
}

export const yesOrNo = (usual = "Automatic") =>
  choice(
    [
      [true, "Yes"],
      [false, "No"],
    ],
    usual,
  );

export function text(placeholder, toValue = parse, separator = ", ") {
  const input = html("input", { placeholder, spellcheck: "false", autocapitalize: "off" });
  const toText = (value) => {
    if (Array.isArray(value) && value.every((item) => typeof item !== "object")) return value.join(separator);
    return typeof value === "object" ? JSON.stringify(value) : value;
  };
  return {
    input,
    read: () => (input.value.trim() === "" ? undefined : toValue(input.value.trim())),
    write: (value) => (input.value = value == null ? "" : toText(value)),
  };
}

/** Sizes, such as `64 × 64`, `64x64` or `(64, 64)`. */
export const shape = (placeholder) =>
  text(
    placeholder,
    (typed) =>
      typed
        .split(/[\s,x×*()[\]]+/i)
        .filter(Boolean)
        .map(parse),
    " × ",
  );

/** `1, 2, 1`, or rows as in `1 2; 2 4`, or `0 to 180 in 90 steps`, which stops short of 180; or JSON. */
export function numbers(typed) {
  const range = typed.match(/^(\S+) to (\S+) in (\d{1,7})( steps)?$/);
  if (range) {
    const [first, end, length] = range.slice(1, 4).map(Number);
    return Array.from({ length }, (_, i) => first + ((end - first) * i) / length);
  }
  if (typeof parse(typed) === "object") return parse(typed);
  const rows = typed.split(";").map((row) =>
    row
      .split(/[\s,[\]]+/)
      .filter(Boolean)
      .map(parse),
  );
  return rows.length > 1 ? rows.filter((row) => row.length) : rows[0];
}
