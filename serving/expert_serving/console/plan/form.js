// The form for an experiment: its factors, what is measured, and the design.

import { button, fill, h } from "../shared/dom.js";
import { field, select, textField } from "../shared/widgets.js";
import { newFactor } from "./study.js";

const KINDS = ["Range", "Levels"];
const DESIGNS = [
  [
    "",
    "Choose for me",
    "A central composite design. If you give constraints it is optimal, and if only runs, a Latin hypercube.",
  ],
  ["screening", "Screening", "Finds which of many factors matter, in few runs."],
  ["factorial", "Full factorial", "Every combination of the ends and levels: main effects and interactions."],
  [
    "fractional-factorial",
    "Fractional factorial",
    "A part of the combinations. Some interactions can't be told apart.",
  ],
  ["central-composite", "Central composite", "Fits a curved response surface. Its repeats show the noise."],
  ["box-behnken", "Box-Behnken", "Fits a curved response surface, and never has all factors at their ends at once."],
  ["latin-hypercube", "Latin hypercube", "Spreads any number of runs evenly, for a response of any shape."],
  ["optimal", "Optimal", "Searches for the best runs, under any constraints, steps and number of runs."],
  ["mixture", "Mixture", "For the parts of a recipe, which add up to 1, to 100, or to a total in the constraints."],
];

/** The form changes `study` in place. */
export function studyForm(study, onchange, ask) {
  /** A field for `holder[key]`. */
  function typed(holder, key, attributes) {
    const oninput = (text) => {
      holder[key] = text;
      onchange();
    };
    return textField(holder[key], oninput, { autocomplete: "off", ...attributes });
  }

  function factorFields(factor, index) {
    const title = `Factor ${index + 1}`;
    const part = (label, key, placeholder) =>
      field(label, typed(factor, key, { placeholder, "aria-label": `${title}, ${label.toLowerCase()}` }));
    const values = h("div.values");
    const range = () => [part("Low", "low"), part("High", "high"), part("Step", "step", "any")];
    const showValues = () =>
      fill(values, factor.levels == null ? range() : part("Levels", "levels", "such as 2024, 6061"));
    const setKind = (kind) => {
      factor.levels = kind === "Levels" ? "" : null;
      showValues();
      onchange();
    };
    const remove = () => {
      study.factors.splice(index, 1);
      showFactors();
      add.focus();
      onchange();
    };
    showValues();
    return h(
      "li.factor",
      part("Name", "name", index === 0 ? "such as time_min" : null),
      field("Kind", select(KINDS, KINDS[Number(factor.levels != null)], setKind, `${title}, kind`)),
      values,
      button("×", remove, { class: "remove", "aria-label": `Remove factor ${index + 1}`, title: "Remove" }),
    );
  }

  const factors = h("ul.factors");
  const showFactors = () => fill(factors, study.factors.map(factorFields));
  const add = button("Add a factor", () => {
    study.factors.push(newFactor());
    showFactors().lastChild.querySelector("input").focus();
  });
  const purpose = h("p.hint", { role: "status" });
  const showPurpose = () => fill(purpose, DESIGNS.find(([design]) => design === study.design)?.[2]);
  const setDesign = (design) => {
    study.design = design;
    showPurpose();
    onchange();
  };
  showFactors();
  showPurpose();
  return h(
    "form.panel.study",
    { onsubmit: ask, "aria-label": "Experiment" },
    h("h2", "Factors that you vary"),
    factors,
    h("div.row", add),
    field("Constraints, with ; between them", typed(study, "where", { placeholder: "such as resin + filler <= 80" })),
    h("h2", "Results that you measure"),
    field("Names, with commas between them", typed(study, "outputs", { placeholder: "such as hardness, gloss" })),
    h("h2", "Design"),
    h(
      "div.design",
      field("Type", select(DESIGNS, study.design, setDesign)),
      field("Runs", typed(study, "runs", { placeholder: "auto", inputmode: "numeric" })),
      field("Blocks", typed(study, "blocks", { placeholder: "1", inputmode: "numeric" })),
    ),
    purpose,
    h("p.hint", "Use blocks if the runs are spread over several days, lots or machines."),
    h("div.row", h("button.primary", "Plan the runs")),
  );
}
