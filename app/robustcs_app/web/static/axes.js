// The range, ticks and pixel positions of one axis of a chart.

import { number } from "./format.js";

/** The least and greatest of the finite values in some lists; [0, 1] if there are none. */
export function extent(lists, positive = false) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) {
      if (!Number.isFinite(value) || (positive && value <= 0)) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return low <= high ? [low, high] : [Number(positive), 1];
}

/** Maps a range of values onto the pixels from `start` to `end`, with ticks `spacing` apart. */
export function axis({ range, log, whole, margin = 0 }, start, end, spacing) {
  const warp = log ? Math.log10 : (value) => value;
  let [low, high] = range.map(warp);
  let padding = high === low ? Math.abs(low) / 10 || 1 : (high - low) * margin;
  if (log) padding = Math.max(padding, (1.2 - (high - low)) / 2); // room for a power of ten
  [low, high] = [low - padding, high + padding];

  const place = (value) => start + ((warp(value) - low) / (high - low)) * (end - start);
  const rough = Math.max((high - low) / Math.max(Math.abs(end - start) / spacing, 2), log || whole ? 1 : 0);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high && ticks.length < 20; k++) {
    const value = log ? 10 ** (k * step) : k * step;
    ticks.push({ at: place(value), text: number(value, 7) });
  }
  return { place, ticks };
}
