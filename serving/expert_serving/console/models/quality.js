// A card's figures, beside the baseline's.

import { h } from "../shared/dom.js";
import { capitalised, figure, percent, withUnit } from "../shared/format.js";
import { badge, fold, nameOf, table } from "../shared/widgets.js";

const WORDS = new Map([
  ["rmse", "RMS error"],
  ["coverage", "inside the 90\u00a0% interval"],
]);
const SHARES = /accuracy|rate$|coverage|calibration|recall|precision/;
const HIGHER_IS_BETTER = /accuracy|AUC|precision/;
const TIE = 0.02;

/** One line for a list of models. */
export function headline(quality) {
  const first = quality.find(({ baseline_value }) => baseline_value != null);
  if (!first) return "";
  const outputs = quality.filter(({ metric }) => metric === "rmse");
  if (outputs.length > 1 && outputs.every((each) => Math.abs(gain(each)) <= TIE)) return "As accurate as the baseline";
  if (outputs.length > 1)
    return `Beats the baseline on ${outputs.filter((each) => gain(each) > TIE).length} of ${outputs.length} outputs`;
  const [value, baseline] = [first.value, first.baseline_value].map((each) => shown(each, first));
  return `${capitalised(words(first.metric))} ${value}, baseline ${baseline}`;
}

/** A classifier has dozens of figures, so all but its accuracy and its verdicts' rates are folded away. */
export function qualityTables(card) {
  const isMain = ({ metric }) => !card.classes || /^accuracy$|rate$/.test(metric);
  const others = card.quality.filter((each) => !isMain(each));
  return [
    qualityTable(card.quality.filter(isMain), card),
    others.length > 0 && fold("More figures", qualityTable(others, card)),
    h(
      "p.hint",
      "The baseline is a simple model, for comparison. ",
      card.quality.some(({ low }) => low != null) && "A range under a figure is its 90 % confidence interval.",
    ),
  ];
}

function qualityTable(figures, card) {
  const rows = byTarget(figures, (each) => [
    words(each.metric),
    [
      h("strong", shown(each.value, each, card)),
      each.low != null && h("span.hint.under", `${shown(each.low, each, card)} to ${shown(each.high, each, card)}`),
      each.baseline_value != null && h("span.hint.under", each.family),
    ],
    each.baseline_value != null && [shown(each.baseline_value, each, card), h("span.hint.under", each.baseline)],
    each.baseline_value != null && comparison(each),
  ]);
  return h("div.quality", table(["Of", "Measure", "#Model", "#Baseline", ""], rows));
}

export function familiesTable(card) {
  const rows = byTarget(card.scores, (each) => [
    each.family,
    words(each.metric),
    shown(each.value, each, card),
    each.chosen && badge("good", "chosen"),
  ]);
  return table(["Of", "Family", "Measure", "#Value", ""], rows);
}

/** Rows with the same target go together, and only the first names it. */
function byTarget(figures, cells) {
  return [...Map.groupBy(figures, ({ target }) => target)].flatMap(([target, group]) =>
    group.map((each, index) => [index ? h("td.ditto") : nameOf(target), ...cells(each)]),
  );
}

function words(metric) {
  return WORDS.get(metric) ?? metric;
}

function shown(value, { metric, target }, card) {
  const output = card?.outputs?.find(({ name }) => name === target);
  return SHARES.test(metric) ? percent(value) : withUnit(figure(value), output);
}

/** The share of the baseline's error that the model avoids. */
function gain({ metric, value, baseline_value }) {
  const [error, baseline] = [value, baseline_value].map((each) => (HIGHER_IS_BETTER.test(metric) ? 1 - each : each));
  return error === baseline ? 0 : 1 - error / baseline;
}

function comparison(quality) {
  const share = gain(quality);
  if (Math.abs(share) <= TIE) return badge("plain", "about the same");
  if (share > 0) return badge("good", `${percent(share, 0)} less error`);
  return badge("warning", share > -10 ? `${percent(-share, 0)} more error` : "far more error");
}
