// An input's slider and field.

import { h } from "../shared/dom.js";
import { plain, unit, withUnit } from "../shared/format.js";
import { nameOf, numberField, select } from "../shared/widgets.js";
import { placeOf, stepOf, valueAt } from "./inputs.js";

/** `onset(value)` is called with a number, a level, or text as it was typed. */
export function inputControl(input, onset) {
  const step = stepOf(input);
  let domain = [input.low, input.high];
  const slider = h("input", {
    type: "range",
    step,
    "aria-label": `${input.name}, slider`,
    disabled: input.low === input.high,
    // Lines the thumb up with the levels, which stand in the middle of their share of the plot.
    style: input.levels && { marginInline: `calc((100% - 16px) / ${2 * input.levels.length})` },
    oninput: () => onset(valueAt(input, slider.valueAsNumber, domain)),
  });
  const field = input.levels ? select(input.levels, null, onset, input.name) : numberField(input.name, "", onset);
  const pinned = h("span.pinned");
  const entry = h("div.entry", field, unit(input) && h("span.unit", { title: unit(input) }, unit(input)), pinned);
  return {
    element: h("div.control", nameOf(input.name), entry, slider),

    /** Show `value`. The slider stretches to take in one that is out of range. */
    set(value) {
      field.value = typeof value === "number" ? Number(value.toPrecision(8)) : value;
      const place = placeOf(input, value);
      if (!Number.isFinite(place)) return;
      if (!slider.matches(":active")) domain = [Math.min(input.low, place), Math.max(input.high, place)];
      const onStep = (round, end) => (round(end / step) * step).toPrecision(14);
      Object.assign(slider, { min: onStep(Math.floor, domain[0]), max: onStep(Math.ceil, domain[1]), value: place });
      slider.ariaValueText = withUnit(field.value, input);
    },

    showPinned(before, now) {
      pinned.textContent = before == null || before === now ? "" : plain(before, input);
      pinned.title = `Pinned at ${pinned.textContent}`;
    },

    showRefused(atFault) {
      field.ariaInvalid = [`at.${input.name}`, `change.${input.name}`].includes(atFault) ? "true" : null;
    },
  };
}
