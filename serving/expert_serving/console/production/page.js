// Production: measured results go in, and the page shows whether the model still describes the process.

import { link } from "../shared/address.js";
import { get, modelPath, post } from "../shared/api.js";
import { fill, h } from "../shared/dom.js";
import { said } from "../shared/findings.js";
import { chooseModel, modelHeading, surrogateNames } from "../shared/model-choice.js";
import { attempt, emptyState, notice, panel } from "../shared/widgets.js";
import { errorPlots } from "./errors.js";
import { resultForms } from "./forms.js";
import { runsTable } from "./runs.js";

const MOST_RUNS = 200;

export async function productionPage({ params, listing, signal, remember }) {
  const names = surrogateNames(listing);
  const model = await chooseModel(params, names, "advice");
  const [standing, status] = [h("div.stack.outcome", { tabindex: -1 }), h("div")];
  remember({ model: model.name });

  async function refresh() {
    const [drift, { results: runs }] = await Promise.all([
      get(modelPath(model.name, "drift")),
      get("v1/runs", { model: model.name, limit: MOST_RUNS }),
    ]);
    const retrain = model.version > 0 && h("a.button", { href: link("retrain", { model: model.name }) }, "Retrain");
    fill(
      standing,
      runs.length > 0
        ? [
            panel(
              ["Does the model still hold?", retrain],
              notice(drift.drifting ? "warning" : "info", said(drift).join(" ")),
              errorPlots(model, runs),
            ),
            panel("Latest runs", status, runsTable(model.card, runs, withdraw)),
          ]
        : emptyState(
            "No results yet",
            "Record what was measured in production. Each result is compared with its prediction, " +
              "so that you are warned when the process drifts. Retraining learns from these results too.",
          ),
    );
  }

  function withdraw(id) {
    attempt(status, "Withdrawing…", async () => {
      await post(`v1/runs/${id}/withdraw`);
      await refresh();
      standing.focus({ preventScroll: true });
    });
  }

  async function record(body) {
    const receipt = await post(modelPath(model.name, "results"), body);
    // The results are recorded whatever happens next, and the form must say so, or they would be sent twice.
    await refresh().catch((error) => fill(standing, notice("error", error.message)));
    return receipt;
  }

  await refresh();
  return h(
    "div.page",
    modelHeading("Production", "production", names, model),
    h("div.split.wide", h("div.stack", resultForms(model.card, signal, record)), standing),
  );
}
