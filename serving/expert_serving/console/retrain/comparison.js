// Champion against challenger: the ratio of their errors as a picture, and their figures side by side.

import { box, chart, extent, scale, ticks, xLabels } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { h, s } from "../shared/dom.js";
import { figure, percent, withUnit } from "../shared/format.js";
import { fold, nameOf, table } from "../shared/widgets.js";

const SCOPES = { all: "All rows", earlier: "Earlier rows", new: "New rows" };
const METRICS = {
  rmse: { words: "RMS error", shown: (value, output) => withUnit(figure(value), output) },
  brier: { words: "Brier score (lower is better)", shown: (value) => figure(value) },
  accuracy: { words: "Right labels", shown: (value) => percent(value), isHigherBetter: true },
  escapes: { words: "Defects accepted", shown: String },
  false_rejects: { words: "Sound items rejected", shown: String },
  review_share: { words: "Sent to review", shown: (value) => percent(value) },
  sound_review_share: { words: "Sound items sent to review", shown: (value) => percent(value) },
};
const WIDEST_RATIO = 3;

export function comparison({ ratios, figures, champion, challenger }, card) {
  const newer = challenger ? `#Challenger, version ${challenger}` : "#Challenger";
  const byScope = Object.groupBy(figures, ({ rows }) => rows);
  const row = (each) => figureRow(each, card);
  const tableOf = (scope) => table(["Measure", `#Champion, version ${champion}`, newer], byScope[scope].map(row));
  const parts = ratios.length > 2 ? ["earlier", "new"] : []; // a single part would only repeat "all"
  const countOf = (scope) => byScope[scope][0].count;
  return [
    h("h3", "The challenger's error, as a multiple of the champion's"),
    ratioPlot(ratios.filter(({ rows }) => rows === "all" || parts.includes(rows))),
    h("h3", `Both versions on all ${countOf("all")} rows`),
    h("p.hint", "Each row is predicted by fits that did not learn from it. The better figure is bold."),
    tableOf("all"),
    parts.map((scope) => fold(`On the ${countOf(scope)} ${SCOPES[scope].toLowerCase()} alone`, tableOf(scope))),
  ];
}

function figureRow({ target, metric, champion, challenger }, card) {
  const { words, shown, isHigherBetter } = METRICS[metric] ?? { words: metric, shown: (value) => figure(value) };
  const output = card.outputs?.find(({ name }) => name === target);
  const [before, after] = [champion, challenger].map((value) => shown(value, output));
  const isBetter = (value, other) => before !== after && (isHigherBetter ? value > other : value < other);
  const cell = (text, value, other) => (isBetter(value, other) ? h("strong", text) : text);
  const title = nameOf(metric === "rmse" ? `${words} in ${target}` : words);
  return [title, cell(before, champion, challenger), cell(after, challenger, champion)];
}

/** Each ratio with its interval, on one axis that has the champion's error at 1. */
function ratioPlot(ratios) {
  const ends = ratios.flatMap(({ low, high }) => [low, high].map((end) => Math.min(end, WIDEST_RATIO)));
  const domain = extent([0.9, 1.1, ...ends], 0.04);
  const xOf = (width) => scale(domain, [0, width]);
  const row = ({ rows, value, low, high }) => {
    const label = `${figure(value)} times the champion's, between ${figure(low)} and ${figure(high)}`;
    const plot = chart("ratio", label, (width, height) => {
      const place = (ratio) => xOf(width)(Math.min(ratio, domain[1]));
      return [
        s("rect.in-spec", box([0, place(1)], [0, height])),
        s("path.baseline", { d: `M${place(1)},0V${height}` }),
        s("rect.band", { ...box([place(low), place(high)], [height / 2 - 4, height / 2 + 4]), rx: 2 }),
        s("circle.here", { cx: place(value), cy: height / 2, r: 6 }),
      ];
    });
    return [h("span", SCOPES[rows]), plot, h("strong", inWords(value))];
  };
  const axis = chart("x-axis", null, (width) => xLabels(xOf(width), ticks(domain, width / 70), 12));
  return h(
    "div.stack.comparison",
    h("div.ratios", ratios.map(row), h("span"), axis),
    legend(
      ["line", "baseline", "The champion's error"],
      ["area", "in-spec", "Less error"],
      ["area", "band", "90 % interval"],
    ),
  );
}

function inWords(ratio) {
  if (ratio >= 2) return `${figure(ratio, 2)} times`;
  return Math.abs(ratio - 1) < 0.005 ? "the same" : `${percent(Math.abs(ratio - 1), 0)} ${ratio < 1 ? "less" : "more"}`;
}
