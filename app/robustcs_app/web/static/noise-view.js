// A noise estimate: its figures, its tail against the fitted laws, and their ranking.

import { setParameter } from "./algorithm-form.js";
import { chart } from "./chart.js";
import { button, figures, html, table, warnings } from "./dom.js";
import { count, number } from "./format.js";

const NAMES = { sas: "SαS", ggd: "generalised Gaussian", mixture: "mixture", gaussian: "Gaussian" };

export function tailView({ tail }, settings) {
  const laws = Object.entries(NAMES).map(([kind, label]) => (
    { label, mark: "line", tone: kind, x: tail.size, y: tail.fitted[kind] }
  ));
  // Where the share stays level there is no sample to mark.
  const shares = tail.observed.map((share, i) => (share === tail.observed[i + 1] ? null : share));
  const observed = { label: "observed", mark: "dots", tone: "observed", x: tail.size, y: shares };
  const spec = {
    x: { label: "size of the noise", log: true, margin: 0.02 },
    y: { log: true, range: [tail.observed.at(-1) / 3, 1] },
    series: [...laws, observed],
  };
  return chart("Share of noise above each size", spec, settings);
}

export function noiseView(estimate, name) {
  const { intervals, goodness_of_fit: goodness, recommended_p: p } = estimate;
  const parameter = (key, label) => {
    const [low, high] = intervals[key];
    // Enough digits to tell the ends apart, also on top of a large offset.
    const digits = Math.ceil(Math.log10(Math.abs(estimate[key]) / (high - low))) + 2;
    const show = (value) => number(value, Math.min(Math.max(digits || 3, 3), 12));
    return [label, show(estimate[key]), low === high ? "fixed" : `95 %: ${show(low)} to ${show(high)}`];
  };
  return [
    html("h2", {}, `Noise in ${name}`),
    html("p", { class: "hint" }, `${count(estimate.n_samples)} samples by ${estimate.method}. Convention: ${estimate.convention}.`),
    figures([
      parameter("alpha", "Tail index α"),
      parameter("gamma", "Scale γ"),
      parameter("delta", "Centre δ"),
      ["SαS fit", goodness.plausible ? "plausible" : "poor", `KS distance ${number(goodness.ks_distance, 2)}`],
      ["Advised p", number(p.table, 2), `or ${number(p.half_alpha, 2)}; Wen: ${number(p.wen, 2)}`],
    ]),
    warnings(estimate.warnings),
    tailView(estimate, { tall: true }),
    ranking(estimate.fits),
  ];
}

function ranking(fits) {
  const row = ({ bic, log_likelihood, ...law }) => {
    const { kind, delta, ...parameters } = law;
    return [
      NAMES[kind],
      bic === fits[0].bic ? "best" : `+${number(bic - fits[0].bic)}`,
      Object.entries(parameters).map(([key, value]) => `${key} ${number(value)}`).join(", "),
      button("Use in lp-adm", () => setParameter("lp-adm", "noise", law), {
        class: "quiet",
        "aria-label": `Use in lp-adm: ${NAMES[kind]}`,
      }),
    ];
  };
  return table("Laws by BIC", ["Law", "BIC", "Parameters", "Noise model"], fits.map(row));
}
