// Plan: from factors and ranges to a sheet of runs, and from the filled-in sheet to training.

import { go } from "../shared/address.js";
import { post } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { dropZone, handOver } from "../shared/files.js";
import { attempt, emptyState, notice, panel } from "../shared/widgets.js";
import { studyForm } from "./form.js";
import { sheetPanel } from "./sheet.js";
import { addressOf, bodyOf, faultOf, readStudy } from "./study.js";

export async function planPage({ params, signal, remember }) {
  const study = readStudy(params);
  const results = h(
    "div.outcome",
    emptyState(
      "Say what you can vary",
      "Name each factor, give its range or its levels, and press Plan the runs. You get a sheet to fill in.",
    ),
  );

  function onchange() {
    remember(addressOf(study));
    results.querySelector(".panel")?.classList.add("outdated");
  }

  async function ask() {
    remember({ ...addressOf(study), ask: 1 });
    const [fault, body] = [faultOf(study), bodyOf(study)];
    await attempt(results, "Planning…", async () =>
      fault ? notice("error", fault) : sheetPanel(await post("v1/plan", body), body),
    );
    results.scrollIntoView({ block: "nearest" });
  }

  function train(files) {
    const { factors, outputs, steps } = bodyOf(study);
    const categorical = Object.keys(factors).filter((name) => Array.isArray(factors[name]));
    handOver(files);
    go("train", { output: outputs, categorical, step: new Map(Object.entries(steps)) });
  }

  if (params.has("ask")) ask();
  const upload = panel(
    "When the runs are made",
    dropZone({ text: "Drop the filled-in sheet, to train a model on it", signal, onfiles: train }),
  );
  return h(
    "div.page",
    h("div.heading", h("h1", "Plan an experiment")),
    h("div.split.plan", studyForm(study, onchange, ask), h("div.stack", results, upload)),
  );
}
