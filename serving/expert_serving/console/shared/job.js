// A training or a retraining: whether the caller may start one, and its progress.

import { get, post } from "./api.js";
import { button, fill, h } from "./dom.js";
import { errorText } from "./findings.js";
import { pause } from "./pacing.js";
import { attempt, emptyState, notice, panel, withCode } from "./widgets.js";

const POLL_MS = 400;

/** A page that says why this caller can't train on this machine, or null if they can. */
export function trainingRefusal({ role, can_train }) {
  if (role !== "engineer") {
    const command = h("code", "expert keys add NAME --role engineer");
    return emptyState("Training needs an engineer's key", ["Sign out, and use a key made with ", command, "."]);
  }
  if (can_train) return null;
  const advice = ["Train on another machine, or install the extra here: ", h("code", 'pip install ".[train]"')];
  return emptyState("This machine is a station, which can't train", advice);
}

/**
 * `title` is "Training" or "Retraining", and `meanwhile` says what goes on. `finished` resolves to the job's result, or
 * to null if it failed, was cancelled or is no longer watched.
 */
export function jobPanel(id, title, meanwhile, signal) {
  const path = `v1/jobs/${encodeURIComponent(id)}`;
  const stage = h("strong", { role: "status" }, "Starting…");
  const bar = h("progress", { "aria-label": "Progress" });
  const [clock, status] = [h("span.hint"), h("div")];
  const cancel = button("Cancel", () =>
    attempt(status, "Cancelling…", async () => void (await post(`${path}/cancel`))),
  );
  const advice = h("p.hint", `${meanwhile} It carries on if you leave this page.`);
  const element = h("div", panel([title, cancel], h("div.row", stage, clock), bar, advice, status));
  const started = Date.now();

  function show(job) {
    const text = job.state === "queued" ? "Waiting for its turn…" : (job.stage ?? "Starting…");
    if (stage.textContent !== text) fill(stage, text);
    fill(clock, job.total > 1 && `${job.done} of ${job.total} · `, `${Math.round((Date.now() - started) / 1000)} s`);
    if (job.total > 1) bar.value = job.done / job.total;
    else bar.removeAttribute("value");
  }

  async function follow() {
    while (!signal.aborted) {
      // A job keeps running while the service restarts, so polling goes on when nothing answers.
      const job = await get(path).catch((error) => (error.status ? { finished: true, error: error.message } : null));
      if (job?.state === "succeeded") return job.result;
      if (job?.finished) {
        if (job.state === "cancelled") fill(element, notice("info", `${title} was cancelled.`));
        else fill(element, notice("error", h("strong", `${title} failed. `), withCode(errorText(job))));
        break;
      }
      if (job) show(job);
      await pause(POLL_MS);
    }
    return null;
  }

  return { element, finished: follow() };
}
