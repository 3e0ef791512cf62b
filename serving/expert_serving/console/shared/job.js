// The progress of a training or a retraining.

import { get, post } from "./api.js";
import { button, fill, h } from "./dom.js";
import { errorText } from "./findings.js";
import { pause } from "./pacing.js";
import { attempt, notice, panel, withCode } from "./widgets.js";

const POLL_MS = 400;

/**
 * `title` is "Training" or "Retraining", and `meanwhile` says what goes on. `finished` resolves to the job's result, or
 * to null if it failed, was cancelled or is no longer watched.
 */
export function jobPanel(id, title, meanwhile, signal) {
  const path = `v1/jobs/${encodeURIComponent(id)}`;
  const [stage, bar, clock, status] = [
    h("strong", { role: "status" }, "Starting…"),
    h("progress", { "aria-label": "Progress" }),
    h("span.hint"),
    h("div"),
  ];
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
      // A job outlives the service, so it is worth waiting for.
      const job = await get(path).catch((error) => (error.status ? { finished: true, error: error.message } : null));
      if (job?.state === "succeeded") return job.result;
      if (job?.finished) {
        const isCancelled = job.state === "cancelled";
        fill(
          element,
          isCancelled
            ? notice("info", `${title} was cancelled.`)
            : notice("error", h("strong", `${title} failed. `), withCode(errorText(job))),
        );
        break;
      }
      if (job) show(job);
      await pause(POLL_MS);
    }
    return null;
  }

  return { element, finished: follow() };
}
