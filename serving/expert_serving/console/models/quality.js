// A card's figures, beside the baseline's.

import { h } from "../shared/dom.js";
import { figure, percent, withUnit } from "../shared/format.js";
import { badge, nameOf, table } from "../shared/widgets.js";

const WORDS = new Map([
  ["rmse", "RMS error"],
  ["coverage", "share inside the 90 % interval"],
  ["round_trip_rmse", "RMS error of found settings"],
]);
const SHARES = /accuracy|rate$|coverage|calibration/;

/** One line for a list of models. */
export function headline(quality) {
  const first = quality.find(({ baseline_value }) => baseline_value != null);
  if (!first) return "";
  const outputs = quality.filter(({ metric }) => metric === "rmse");
  if (outputs.length > 1) return `Beats the baseline on ${outputs.filter(isBetter).length} of ${outputs.length} outputs`;
  return `${capitalised(words(first.metric))} ${shown(first.value, first)}, baseline ${shown(first.baseline_value, first)}`;
}

export function qualityTable(card) {
  const rows = byTarget(card.quality, (each) => [
    words(each.metric),
    [h("strong", shown(each.value, each, card)), h("span.hint.under", each.family)],
    each.baseline_value != null && [shown(each.baseline_value, each, card), h("span.hint.under", each.baseline)],
    each.baseline_value != null && comparison(each),
  ]);
  return table(["Of", "Measure", "#Model", "#Baseline", ""], rows);
}

export function familiesTable(card) {
  const rows = byTarget(card.scores, (each) => [each.family, words(each.metric), shown(each.value, each, card), each.chosen && badge("good", "chosen")]);
  return table(["Of", "Family", "Measure", "#Value", ""], rows);
}

/** Rows with the same target go together, and only the first names it. */
function byTarget(figures, cells) {
  const targets = [...new Set(figures.map(({ target }) => target))];
  return targets.flatMap((target) =>
    figures.filter((each) => each.target === target).map((each, index) => [index ? h("td.ditto") : nameOf(target), ...cells(each)]),
  );
}

function words(metric) {
  return WORDS.get(metric) ?? metric;
}

function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

function shown(value, { metric, target }, card) {
  return SHARES.test(metric) ? percent(value) : withUnit(figure(value), card?.outputs?.find(({ name }) => name === target));
}

function errorsOf({ metric, value, baseline_value }) {
  return [value, baseline_value].map((each) => (metric.includes("accuracy") ? 1 - each : each));
}

function isBetter(quality) {
  const [error, baseline] = errorsOf(quality);
  return error < baseline;
}

function comparison(quality) {
  const [error, baseline] = errorsOf(quality);
  if (Math.abs(error - baseline) <= 0.02 * baseline) return badge("plain", "about the same");
  if (!isBetter(quality)) return badge("warning", baseline ? `${percent(error / baseline - 1, 0)} more error` : "more error");
  return badge("good", `${percent(1 - error / baseline, 0)} less error`);
}
