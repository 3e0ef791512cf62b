// The table of predictions at the setting, with the specification's fields.

import { fill, h } from "../shared/dom.js";
import { amount, interval, percent, resolved, signed, unit, withUnit } from "../shared/format.js";
import { limitFields } from "../shared/limits.js";
import { checkbox, nameOf, table } from "../shared/widgets.js";

export function readout(card, state, { onlimits, onshown }) {
  const rows = card.outputs.map((output) => ({
    output,
    value: h("output.prediction", { "aria-label": `Predicted ${output.name}`, "aria-live": "off" }),
    range: h("span"),
    baseline: h("span"),
    change: h("span.change"),
  }));
  const title = ({ name }) => {
    const toggle = (isShown) => {
      state.shown[isShown ? "set" : "delete"](name, 1);
      onshown();
    };
    return card.outputs.length > 1 ? checkbox(nameOf(name), state.shown.has(name), toggle) : nameOf(name);
  };
  const figures = ["#Prediction", "#90 % interval", `#Baseline (${card.baseline})`, "#Change from pin"];
  const row = ({ output, ...cells }) => [
    title(output),
    ...Object.values(cells),
    ...limitFields(state.limits, output, onlimits),
  ];
  return {
    element: table(["Output", ...figures, "#At least", "#At most"], rows.map(row), "readout"),
    show({ prediction }, whatIf) {
      rows.forEach(({ output, value, range, baseline, change }, index) => {
        const [mean, low, high, simple] = ["", "_low", "_high", "_baseline"].map(
          (end) => prediction[output.name + end],
        );
        fill(value, amount(mean, output), unit(output) && h("span.unit", ` ${unit(output)}`));
        fill(range, low === high ? "exact" : interval(low, high, output));
        fill(baseline, amount(simple, output));
        fill(change, whatIf ? changeText(whatIf.results[index], output) : h("span.hint", "nothing pinned"));
      });
    },
  };
}

function changeText({ change, change_percent, elasticity }, output) {
  return [
    h("strong", withUnit(signed(amount(change, output)), output)),
    change_percent != null && ` (${signed(percent(change_percent / 100))})`,
    elasticity != null && h("span.hint.under", `elasticity ${signed(resolved(elasticity, 0.01))}`),
  ];
}
