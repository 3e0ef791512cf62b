// A model's versions and promotions, with promote and roll back.

import { link } from "../shared/address.js";
import { modelPath, post } from "../shared/api.js";
import { button, h } from "../shared/dom.js";
import { said } from "../shared/findings.js";
import { moment } from "../shared/format.js";
import { attempt, badge, field, notice, openDialog, panel, table } from "../shared/widgets.js";

export function versionsPanel(model, { caller, signal, reload }) {
  const mayMove = caller.role === "engineer";
  const status = h("div");

  /** `action` is "promote" or "rollback", and `verb` is its name on the dialog's button. */
  async function move(action, verb, question, consequence, body) {
    const reason = h("input", { type: "text", maxlength: 1000 });
    const content = [h("p", consequence), field("Reason, for the history (optional)", reason)];
    if (!(await openDialog(question, content, verb))) return;
    element.inert = true; // a second rollback would go further back
    await attempt(status, "Changing the live version…", async () => {
      const moved = await post(modelPath(model.name, action), { ...body, reason: reason.value.trim() || null });
      const warnings = said(moved, "warning").map((text) => notice("warning", text));
      if (warnings.length)
        await openDialog(`Version ${moved.version} is live`, warnings, "Close", { cancellable: false });
      if (signal.aborted) return;
      history.replaceState(null, "", link("models", { model: model.name }));
      reload();
    });
    element.inert = false;
  }

  function promote(version) {
    const consequence = `It replaces version ${model.live_version} at once, without the retraining gate's check.`;
    move("promote", "Promote", `Put version ${version} into service?`, consequence, { version });
  }

  function rollBack() {
    const earlier = `The version that was live before version ${model.live_version}`;
    move("rollback", "Roll back", "Roll back?", `${earlier} goes back into service at once.`);
  }

  const versions = model.versions
    .toReversed()
    .map((version) => [
      version === model.version
        ? h("strong", `Version ${version}`)
        : h("a", { href: link("models", { model: model.name, version }) }, `Version ${version}`),
      version === model.live_version
        ? badge("good", "live")
        : mayMove &&
          button("Promote", () => promote(version), { class: "small", "aria-label": `Promote version ${version}` }),
    ]);
  const promotions = model.history
    .toReversed()
    .map(({ time, version, reason, rollback }) => [
      h("td.time", moment(time, "short")),
      h("td.time", `${rollback ? "Back to" : "Promoted"} version ${version}`),
      reason,
    ]);
  const tool = mayMove
    ? model.history.length > 1 && button("Roll back", rollBack)
    : h("span.hint", "Promoting needs an engineer's key");
  const element = panel(
    ["Versions", tool],
    status,
    h("div.versions", table(["Stored", ""], versions), table(["When", "Change", "Reason"], promotions)),
  );
  return element;
}
