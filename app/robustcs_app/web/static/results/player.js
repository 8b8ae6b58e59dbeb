// Playing a sound before and after, and what was taken out of it.

import { extent } from "../charts/axes.js";
import { html, switcher } from "../common/dom.js";

const VERSIONS = [
  ["after", "After"],
  ["before", "Before"],
  ["removed", "What was removed"],
];

/** `before` and `after` have their channels last. `onTime(seconds)` follows the playing. */
export function player(before, after, rate, zoom, onTime) {
  const audio = html("audio", { controls: "", "aria-label": "Player" });
  // One gain for all, so that they can be compared. It is that of the mended sound.
  const peak = Math.max(...(extent([after.values]) ?? [1]).map(Math.abs)) || 1;
  const gain = 32_767 / (peak <= 1 ? 1 : peak);
  const samples = {
    after: (i) => after.values[i],
    before: (i) => before.values[i],
    removed: (i) => before.values[i] - after.values[i],
  };

  function load(version) {
    const { currentTime, paused, src } = audio;
    audio.src = URL.createObjectURL(wav(samples[version], gain, after.values.length, before.shape[1] ?? 1, rate));
    URL.revokeObjectURL(src);
    audio.currentTime = currentTime;
    if (!paused) audio.play().catch(() => {}); // another switch may cut it short
  }

  function follow() {
    onTime(audio.currentTime);
    if (!audio.paused) requestAnimationFrame(follow);
  }

  audio.addEventListener("play", () => {
    const [from, to] = zoom.range;
    if (audio.currentTime < from || audio.currentTime > to) audio.currentTime = from;
    follow();
  });
  audio.addEventListener("seeked", () => onTime(audio.currentTime));
  load("after");
  return html("div", { class: "row player" }, audio, switcher("Listen to", VERSIONS, load));
}

/** A 16-bit WAV file, which every browser plays. */
function wav(sample, gain, length, channels, rate) {
  const pcm = new Int16Array(length);
  for (let i = 0; i < length; i++) pcm[i] = Math.round(Math.min(Math.max(gain * sample(i), -32_768), 32_767));
  const [long, short] = [(...values) => Uint32Array.from(values), (...values) => Uint16Array.from(values)];
  const format = [
    "WAVEfmt ",
    long(16),
    short(1, channels),
    long(rate, 2 * channels * rate),
    short(2 * channels, 16),
  ];
  return new Blob(["RIFF", long(36 + pcm.byteLength), ...format, "data", long(pcm.byteLength), pcm], {
    type: "audio/wav",
  });
}
