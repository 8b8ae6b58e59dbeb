// Numbers to text, and typed text to values.

export function number(value, digits = 3) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  const plain = size === 0 || (size >= 1e-3 && size < 1e6);
  return (plain ? String(rounded) : rounded.toExponential().replace("+", "")).replaceAll("-", "−");
}

export const count = (value) => value.toLocaleString("en-GB");

export const duration = (seconds) => (seconds < 1 ? `${number(seconds * 1000)} ms` : `${number(seconds)} s`);

/** A number or JSON if the text is one. Other text goes as it is, for the server to judge. */
export function parse(text) {
  if (Number.isFinite(Number(text))) return Number(text);
  try {
    return JSON.parse(text, (_, value) => (Math.abs(value) === Infinity ? String(value) : value));
  } catch {
    return text;
  }
}
