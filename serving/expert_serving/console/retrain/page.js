// Retrain: new rows in, and the gate's decision out.

import { link } from "../shared/address.js";
import { get, modelPath, post } from "../shared/api.js";
import { fill, h } from "../shared/dom.js";
import { uploadForm } from "../shared/files.js";
import { moment } from "../shared/format.js";
import { jobPanel, trainingRefusal } from "../shared/job.js";
import { chooseModel, modelHeading, nothingTrained } from "../shared/model-choice.js";
import { badge, emptyState, panel, table } from "../shared/widgets.js";
import { decisionPanel, outcomeBadge } from "./decision.js";
import { retrainingForm } from "./form.js";

export async function retrainPage({ params, caller, listing, signal, remember }) {
  const refusal = trainingRefusal(caller);
  if (refusal) return refusal;
  const names = listing.models.map(({ name }) => name);
  if (!names.length) return nothingTrained("There is no model to retrain yet");
  let model = await chooseModel(params, names, "retraining");
  const [heading, history] = [h("div"), h("div")];
  const outcome = h(
    "div.outcome",
    { tabindex: -1 },
    emptyState(
      "A new version is tested before it goes live",
      "Retraining fits a new version, the challenger, and compares it with the live one, the champion, " +
        "on rows that neither has learned from. The decision and its reasons appear here.",
    ),
  );

  async function start(files, fields) {
    const job = await post("v1/jobs", uploadForm(files, { action: "retrain", name: model.name, ...fields }));
    outcome.focus();
    watch(job.id);
  }

  /** The job's number goes in the address, so that a reload or a link finds its decision again. */
  async function watch(id) {
    remember({ model: model.name, job: id });
    const meanwhile = "Both versions are fitted several times over, so this takes longer than a training.";
    const { element, finished } = jobPanel(id, "Retraining", meanwhile, signal);
    fill(outcome, element);
    form.inert = true;
    const result = await finished;
    form.inert = false;
    if (signal.aborted) return;
    const decision = result?.results?.find((each) => each.model === model.name);
    if (decision) model = await get(modelPath(model.name)).catch(() => model);
    if (result) fill(outcome, decision && decisionPanel(decision, model));
    await showStanding();
  }

  async function showStanding() {
    const { results } = await get("v1/jobs", { model: model.name });
    const jobs = results.filter(({ action }) => action === "retrain");
    fill(heading, modelHeading("Retrain", "retrain", names, model));
    const rows = jobs.map(historyRow);
    fill(history, rows.length > 0 && panel("Retrainings that this service ran", table(["When", "Decision"], rows)));
  }

  const form = retrainingForm(model, signal, start);
  remember({ model: model.name });
  await showStanding();
  if (params.has("job")) watch(params.get("job"));
  return h("div.page", heading, h("div.split.wide", form, h("div.stack", outcome, history)));
}

function historyRow({ id, model, created, state, result }) {
  return [
    h("a", { href: link("retrain", { model, job: id }) }, moment(created)),
    result ? outcomeBadge(result.results[0]) : badge(state === "failed" ? "bad" : "plain", state),
  ];
}
