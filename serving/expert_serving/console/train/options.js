// The choices that most trainings leave alone: the model family, and the steps in which inputs can be set.

import { fill, h } from "../shared/dom.js";
import { field, fold, select, textField } from "../shared/widgets.js";

const BEST = ["", "The best, by cross-validation"];
// Only families that someone may want for their form. Cross-validation picks any other when it predicts best.
const NUMBER_FAMILIES = [BEST, ["quadratic", "Quadratic: the classic response surface"], ["linear", "Linear"]];
const CLASS_FAMILIES = [BEST, ["learned-intervals", "Learned intervals: a table of rules"]];

/**
 * `steps` maps an input's name to its step, as typed. `show(predictsNumbers, inputs)` offers what suits that task and
 * those numeric inputs, and `fields()` is what the choices add to a training.
 */
export function optionFields(steps) {
  const content = h("div.stack");
  let [family, stepped] = ["", []];

  function stepField(name) {
    const oninput = (text) => steps.set(name, text);
    return field(`Step of ${name}`, textField(steps.get(name), oninput, { placeholder: "any" }));
  }

  function show(predictsNumbers, inputs) {
    const families = predictsNumbers ? NUMBER_FAMILIES : CLASS_FAMILIES;
    family = families.some(([name]) => name === family) ? family : "";
    stepped = predictsNumbers ? inputs : [];
    const choice = select(families, family, (chosen) => (family = chosen));
    fill(
      content,
      h("div.row", field("Model family", choice)),
      stepped.length > 0 && [
        h("div.fields", stepped.map(stepField)),
        h("p.hint", "If an input can be set only to multiples of a step, such as 2.5, advice keeps to those."),
      ],
    );
  }

  function fields() {
    const given = stepped.filter((name) => steps.get(name));
    return { family, steps: given.map((name) => `${name}=${withDecimalPoint(steps.get(name))}`) };
  }

  return { element: fold("More options", content, steps.size > 0), show, fields };
}

/** 1,000 may be one or a thousand, so it stays as it is, and the service refuses it. */
function withDecimalPoint(text) {
  return /^[1-9]\d{0,2},\d{3}$/.test(text) ? text : text.replace(",", ".");
}
