// Arrays as the API sends them: nested lists, or {real, imag}.

/** The values in one list with their shape. Complex values become moduli, and null stays null. */
export function unpack(array) {
  if (!Array.isArray(array)) {
    const [real, imag] = [unpack(array.real), unpack(array.imag)];
    const values = real.values.map((part, i) => (part === null ? null : Math.hypot(part, imag.values[i])));
    return { ...real, values, complex: true };
  }
  const shape = [];
  for (let level = array; Array.isArray(level); level = level[0]) shape.push(level.length);
  return { values: array.flat(Infinity), shape, complex: false };
}

/** The part of an unpacked array at one index of one axis; a negative axis counts from the end. */
export function slice(array, axis, index) {
  const { values, shape } = array;
  axis = (axis + shape.length) % shape.length;
  const stride = shape.slice(axis + 1).reduce((product, size) => product * size, 1);
  return {
    ...array,
    values: values.filter((_, i) => Math.floor(i / stride) % shape[axis] === index),
    shape: shape.filter((_, other) => other !== axis),
  };
}

/** The signal-to-error ratio of an estimate, in dB. */
export function signalToError(truth, estimate) {
  const energy = (values) => values.reduce((sum, value) => sum + value * value, 0);
  return 10 * Math.log10(energy(truth) / energy(truth.map((value, i) => value - estimate[i])));
}
