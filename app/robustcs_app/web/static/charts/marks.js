// A series as the points that can be seen, and those as an SVG path.

/**
 * The points {x, y} of a series that lie in a range of x. A line keeps the least and greatest
 * value in each of `columns` stretches, so that a long signal loses no spike.
 */
export function visible(values, at, range, columns, isLine) {
  let [first, end] = [0, values.length];
  if (range && isLine) {
    first = Math.max(search(at, end, range[0]) - 1, 0);
    end = Math.min(search(at, end, range[1]) + 1, end);
  }
  const points = { x: [], y: [] };
  const add = (x, y) => points.x.push(x) && points.y.push(y);
  const stride = isLine ? (end - first) / columns : 0;
  if (stride <= 2) {
    for (let i = first; i < end; i++) {
      if (isLine || !range || (at(i) >= range[0] && at(i) <= range[1])) add(at(i), values[i] ?? NaN);
    }
    return points;
  }
  for (let column = 0; column < columns; column++) {
    const [from, to] = [column, column + 1].map((k) => first + Math.round(k * stride));
    let [low, high] = [Infinity, -Infinity];
    for (let i = from; i < to; i++) {
      if (values[i] < low) low = values[i];
      if (values[i] > high) high = values[i];
    }
    for (const value of values[from] < values[to - 1] ? [low, high] : [high, low]) add(at((from + to) >> 1), value);
  }
  return points;
}

/** The first index at which a rising function reaches a value. */
function search(at, length, value) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (at(middle) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The path of a mark. Dots that are out of range are pinned to the edge. */
export function outline(mark, points, lows, across, up, [top, floor]) {
  const reach = mark === "dots" ? -3 : 1e4;
  const pixels = ({ x, y }) =>
    x.map((position, i) => {
      const [column, row] = [across.place(position), up.place(y[i])];
      if (!Number.isFinite(y[i]) || !Number.isFinite(column) || Number.isNaN(row)) return null;
      return [column, Math.min(Math.max(row, top - reach), floor + reach)].map((at) => Math.round(at * 10) / 10);
    });
  if (mark === "rug") return [...new Set(points.x.map((x) => `M${Math.round(across.place(x))},${top}v6`))].join("");
  const upper = pixels(points);
  if (mark === "line")
    return upper.map((point, i) => point && (upper[i - 1] ? `L${point}` : `M${point}h0`)).join("");
  const known = upper.filter(Boolean);
  if (mark === "dots") return [...new Set(known.map((point) => `M${point}h0`))].join("");
  return known.length ? `M${[...known, ...pixels(lows).filter(Boolean).reverse()].join("L")}Z` : "";
}
