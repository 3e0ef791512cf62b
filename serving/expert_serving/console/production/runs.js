// The latest runs, each with its results beside their predictions.

import { button, h } from "../shared/dom.js";
import { amount, exact, moment, withUnit } from "../shared/format.js";
import { badge, nameOf, openDialog, table } from "../shared/widgets.js";

/** `onwithdraw(id)` is called once the user has confirmed. */
export function runsTable({ inputs, outputs }, runs, onwithdraw) {
  async function withdraw(id) {
    const consequence =
      "They are left out of the drift tests and of retraining, until other values are sent for this run.";
    if (await openDialog(`Withdraw the results of run ${id}?`, h("p", consequence), "Withdraw")) onwithdraw(id);
  }

  function row({ journal_id, name, time, settings, units, measured, prediction, withdrawn }) {
    // A run keeps the columns and units of the version that predicted it.
    const shown = (value, variable) => (value == null ? "–" : withUnit(exact(value), { unit: units[variable.name] }));
    const result = (output) => [
      h(withdrawn ? "s" : "strong", shown(measured[output.name], output)),
      h("span.hint.under", `predicted ${amount(prediction[output.name], output)}`),
    ];
    const attributes = { class: "small", "aria-label": `Withdraw run ${journal_id}` };
    return [
      h("td.time", name ? `${journal_id}: ${name}` : journal_id, h("span.hint.under", moment(time, "short"))),
      withdrawn
        ? badge("plain", "withdrawn")
        : Object.keys(measured).length > 0 && button("Withdraw", () => withdraw(journal_id), attributes),
      ...outputs.map((output) => h("td.time", result(output))),
      ...inputs.map((input) => h("td.time", shown(settings[input.name], input))),
    ];
  }

  return table(["Run", "", ...[...outputs, ...inputs].map(({ name }) => nameOf(name))], runs.map(row), "sheet");
}
