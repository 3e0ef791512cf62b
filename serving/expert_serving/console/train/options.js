// The choices that most trainings leave alone: the model family, and the steps in which inputs can be set.

import { fill, h } from "../shared/dom.js";
import { field, fold, select } from "../shared/widgets.js";

const BEST = ["", "The best, by cross-validation"];
// Those that are chosen for what they are. Any other is only ever wanted if it predicts best.
const NUMBER_FAMILIES = [BEST, ["quadratic", "Quadratic: the classic response surface"], ["linear", "Linear"]];
const CLASS_FAMILIES = [BEST, ["learned-intervals", "Learned intervals: a table of rules"]];

/**
 * `steps` maps an input's name to its step, as typed. `show(kind, inputs)` offers what suits that kind of model and
 * those numeric inputs, and `fields()` is what the choices add to a training.
 */
export function optionFields(steps) {
  const content = h("div.stack");
  let [family, stepped] = ["", []];

  function stepField(name) {
    const oninput = ({ target }) => steps.set(name, target.value.trim());
    return field(`Step of ${name}`, h("input", { type: "text", placeholder: "any", value: steps.get(name), oninput }));
  }

  function show(kind, inputs) {
    const families = kind === "surrogate" ? NUMBER_FAMILIES : CLASS_FAMILIES;
    family = families.some(([name]) => name === family) ? family : "";
    stepped = kind === "surrogate" ? inputs : [];
    fill(
      content,
      h(
        "div.row",
        field(
          "Model family",
          select(families, family, (chosen) => (family = chosen)),
        ),
      ),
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
