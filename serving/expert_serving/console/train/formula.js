// A law that the process roughly follows, for each output.

import { fill, h } from "../shared/dom.js";
import { checkbox, field, fold } from "../shared/widgets.js";

/** `show(outputs)` gives each of these names a field, and `fields()` is what they add to a training. */
export function formulaFields() {
  const [formulas, inputs] = [h("div.stack"), new Map()];
  const typed = (placeholder) => h("input", { type: "text", placeholder, spellcheck: false, maxlength: 1000 });
  const constants = typed("R=8.314; T0=273.15");
  const formulaField = (name) => field(`Formula for ${name}`, inputs.get(name));
  let [shown, option] = [[], "formula"];
  const element = fold(
    "Use a formula that you know",
    h(
      "div.stack",
      h(
        "p.hint",
        "Write columns by name, in quotes if they hold spaces. Any other name is a constant, which is fitted to the runs. ",
        "The model learns what the formula misses, and outside the data the formula answers.",
      ),
      formulas,
      field("Known constants", constants),
      checkbox("Only show it beside the model", false, (checked) => (option = checked ? "baseline" : "formula")),
    ),
  );

  function show(outputs) {
    for (const name of outputs) if (!inputs.has(name)) inputs.set(name, typed("c * speed^a * feed^b"));
    [shown, element.hidden] = [outputs, !outputs.length];
    fill(formulas, outputs.map(formulaField));
  }

  function fields() {
    const filled = shown.filter((name) => inputs.get(name).value.trim());
    return {
      [option]: filled.map((name) => `${name.includes('"') ? `\`${name}\`` : `"${name}"`} = ${inputs.get(name).value}`),
      constants: constants.value.replace(/\s/g, "").split(/;|,(?=\D)/),
    };
  }

  return { element, show, fields };
}
