// Keeping a mixture's total while a slider moves. Slices use the same rule, so the point stays on its curve.

import { sum } from "../shared/format.js";
import { stepOf } from "./inputs.js";

/** The mixture that has this input among its parts, if any. */
export function mixtureOf(card, input) {
  return card.mixtures?.find(({ parts }) => parts.includes(input.name));
}

export function partsOf(card, mixture) {
  return card.inputs.filter(({ name }) => mixture.parts.includes(name));
}

/** `moves` are pairs of an input and its value. Adds the moves of the other parts that restore each mixture's total. */
export function balanced(card, at, moves) {
  const given = new Map(moves);
  const amount = (part) => Number(String(given.get(part) ?? at.get(part.name)).replace(",", "."));
  const following = (card.mixtures ?? []).flatMap((mixture) => {
    const parts = partsOf(card, mixture);
    const others = parts.filter((part) => !given.has(part));
    const left = mixture.total - sum(parts.filter((part) => given.has(part)).map(amount));
    if (!others.length || others.length === parts.length || Number.isNaN(left)) return [];
    const above = others.map((part) => Math.max(amount(part) - part.low, 0) || 0);
    const weights = sum(above) > 0 ? above : others.map(({ mean, low }) => mean - low);
    const spare = left - sum(others.map(({ low }) => low));
    const amounts = others.map((part, index) => part.low + (spare * weights[index]) / sum(weights));
    // Two more digits than the slider has, or the proportions would drift as it is dragged.
    const round = amounts.map((each, index) => multiple(each, others[index].step ?? stepOf(others[index]) / 100));
    return withRemainder(others, round, left);
  });
  return [...moves, ...following];
}

/** `setting` has such a pair for every input. Corrects each mixture's total for rounding. */
export function onTotals(card, setting) {
  const values = new Map(setting);
  const mended = (card.mixtures ?? []).flatMap((mixture) => {
    const parts = partsOf(card, mixture);
    const amounts = parts.map((part) => values.get(part));
    return withRemainder(parts, amounts, mixture.total);
  });
  return [...new Map([...values, ...mended])];
}

/** The largest part takes the remainder. None goes below 0: the service then says that the total is broken. */
function withRemainder(parts, amounts, total) {
  const kept = amounts.map((each) => Math.max(each, 0));
  const largest = kept.indexOf(Math.max(...kept));
  kept[largest] = Math.max(multiple(kept[largest] + total - sum(kept), 1e-10), 0);
  return parts.map((part, index) => [part, kept[index]]);
}

function multiple(value, step) {
  return Number((Math.round(value / step) * step).toPrecision(12));
}
