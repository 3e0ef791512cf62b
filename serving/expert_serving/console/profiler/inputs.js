// An input as a slider and a plot see it. A text factor's place on an axis is its level's index.

import { clamp } from "../plots/chart.js";
import { span } from "../shared/format.js";

const MANY_INPUTS = 7;

export function isSortedByImportance({ inputs, analyses }) {
  return inputs.length >= MANY_INPUTS && analyses.length > 0;
}

/** A few inputs keep the table's order. Of many, those that matter most come first. */
export function shownOrder(card) {
  return isSortedByImportance(card) ? byImportance(card, card.inputs) : card.inputs;
}

/** A formula has no importances, so its inputs keep their order. */
export function byImportance({ analyses }, inputs) {
  const importance = ({ name }) => Math.max(0, ...analyses.map(({ importances }) => importances[name]));
  return inputs.toSorted((one, other) => importance(other) - importance(one));
}

export function placeOf(input, value) {
  return input.levels ? input.levels.indexOf(value) : Number(value);
}

/** The axis that holds the swept `values`. */
export function domainOf(input, values) {
  return input.levels ? [-0.5, input.levels.length - 0.5] : [values[0], values.at(-1)];
}

/** The input's own step, or else a round one, between a hundredth and a thousandth of the range. */
export function stepOf(input) {
  return input.step ?? (input.levels || input.whole ? 1 : 10 ** Math.floor(Math.log10(span(input) / 100)));
}

/** The value that an operator could set nearest to `place`, within `domain`. */
export function valueAt(input, place, domain = [input.low, input.high]) {
  if (input.levels) return input.levels[clamp(Math.round(place), 0, input.levels.length - 1)];
  const step = stepOf(input);
  const onStep = (round, value) => Number((round(value / step) * step).toPrecision(14));
  const within = [onStep(Math.ceil, domain[0] - step / 1e7), onStep(Math.floor, domain[1] + step / 1e7)];
  return clamp(onStep(Math.round, place), ...(input.step ? within : domain));
}

export function startOf(input) {
  return input.levels?.[0] ?? input.default ?? valueAt(input, input.mean);
}
