// A surrogate in pictures: how well it predicts, and what matters.

import { barList } from "../plots/bars.js";
import { dots, extent, line } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { scatterPlot } from "../plots/scatter.js";
import { get, modelPath } from "../shared/api.js";
import { fill, h, s } from "../shared/dom.js";
import { figure, percent, signed, titled, withUnit } from "../shared/format.js";
import { attempt, field, fold, nameOf, panel, select, table } from "../shared/widgets.js";

const MOST_BARS = 10;
const MANY_POINTS = 100;
const SIGNIFICANT = 0.05;

export function surrogatePictures(model) {
  const { outputs, analyses } = model.card;
  if (!analyses.length) return null;
  const pictures = h("div.pair");
  let effects = null;
  const effectsOnce = async () => (effects ??= await get(modelPath(model.name, "effects")));
  const show = (index) =>
    fill(
      pictures,
      accuracyPanel(model.card, outputs[index], analyses[index]),
      importancePanel(analyses[index], model.version === model.live_version && effectsOnce),
      analyses[index].formula && formulaPanel(analyses[index]),
    );
  show(0);
  const choices = outputs.map(({ name }, index) => [index, name]);
  return [outputs.length > 1 && h("div.output-choice", field("Output", select(choices, 0, show))), pictures];
}

function accuracyPanel({ quality }, output, { held_out }) {
  const { value } = quality.find(({ target, metric }) => target === output.name && metric === "rmse");
  const [error, spread] = [value, output.sd].map((each) => withUnit(figure(each, 2), output));
  return panel(
    "Predicted against measured",
    h("p", "A prediction is typically off by ", h("strong", error), `. Guessing the mean would be off by ${spread}.`),
    held_out.length > 0
      ? parityPlot(output, held_out)
      : h("p.hint", "This version was stored without its held-out points. Its training report has the plot."),
  );
}

function parityPlot(output, points) {
  const domain = extent(points.flat(), 0.05);
  const [failure, success] = output.outcomes ?? [];
  const titles = output.outcomes
    ? [`Outcome: 0 is ${failure}, 1 is ${success}`, `Predicted chance of ${success}`]
    : [`Measured ${titled(output)}`, `Predicted ${titled(output)}`];
  const [measured, predicted] = titles.map((title) => ({ title, domain }));
  return [
    scatterPlot(`Predicted against measured ${output.name}`, measured, predicted, (x, y) => [
      s("path.baseline", { d: line(x.domain.map((end) => [x(end), y(end)])) }),
      s(points.length > MANY_POINTS ? "path.dots.rows.many" : "path.dots.rows", {
        d: dots(points.map(([across, up]) => [x(across), y(up)])),
      }),
    ]),
    legend(["dot", "dots.rows", "A row, predicted from the other rows"], ["line", "baseline", "A perfect prediction"]),
  ];
}

/** `effects()` resolves to the quadratic's coefficients. Only the live version has it. */
function importancePanel({ output, importances }, effects) {
  const ranked = Object.entries(importances).sort(([, one], [, other]) => other - one);
  const bars = ranked.map(([name, share]) => ({ name, text: percent(share, 0), parts: [["strong", share]] }));
  const terms = h("div.stack");
  const termsFold = fold("Interactions and curvature", terms);
  termsFold.addEventListener("toggle", () => {
    if (termsFold.open) attempt(terms, "Fitting the quadratic…", async () => termBars(await effects(), output));
  });
  return panel(
    "What matters most",
    h("p", `Each input's share of the variation in ${output}, over the measured ranges.`),
    longestBars("Inputs, the most important first", bars),
    effects && termsFold,
  );
}

/** A Pareto chart of the effects. The intercept and a mixture's parts are levels, not effects, so they are left out. */
function termBars({ results }, output) {
  const fitted = results.filter((each) => each.output === output && each.term !== "intercept");
  const terms = fitted.some(({ p }) => p != null) ? fitted.filter(({ p }) => p != null) : fitted;
  const coding = terms.length < fitted.length ? "a mixture's parts coded from 0 to 1" : "inputs coded from −1 to 1";
  const size = ({ coefficient }) => Math.abs(coefficient);
  const largest = Math.max(...terms.map(size));
  const bars = terms
    .sort((one, other) => size(other) - size(one))
    .map((each) => ({
      name: each.term,
      text: signed(figure(each.coefficient)),
      parts: [[each.p != null && each.p < SIGNIFICANT ? "strong" : "weak", size(each) / largest]],
    }));
  return [
    h("p.hint", `The coefficients of a quadratic fitted to the same rows, with ${coding}.`),
    longestBars("Terms, the largest first", bars),
    legend(["area", "strong", `Significant (p < ${SIGNIFICANT})`], ["area", "weak", "Could be noise"]),
  ];
}

function formulaPanel({ formula, against_formula }) {
  const rows = formula.constants.map(({ name, value, standard_error, given }) => [
    nameOf(name),
    figure(value, 4),
    given ? "given" : figure(standard_error, 2),
  ]);
  return panel(
    "Formula",
    h("p", h("code", formula.text)),
    against_formula && h("p", against_formula),
    rows.length > 0 && table(["Constant", "#Value", "#Standard error"], rows),
  );
}

function longestBars(label, bars) {
  const others = bars.length - MOST_BARS;
  return [barList(label, bars.slice(0, MOST_BARS)), others > 0 && h("p.hint", `And ${others} smaller.`)];
}
