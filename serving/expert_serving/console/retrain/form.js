// What a retraining is given: new rows, rows to withdraw, and its options.

import { h } from "../shared/dom.js";
import { fileField, fileTray } from "../shared/files.js";
import { KINDS } from "../shared/kinds.js";
import { attempt, checkbox, fold } from "../shared/widgets.js";

/** `start(files, fields)` begins the retraining. */
export function retrainingForm({ kind, card }, signal, start) {
  const tray = fileTray({ text: "Drop tables with the model's columns", multiple: true, signal });
  const status = h("div");
  const fields = {};
  const set = (name) => (value) => (fields[name] = value);

  async function retrain() {
    submit.disabled = true;
    await attempt(status, "Sending…", () => start(tray.files, fields));
    submit.disabled = false;
  }

  const option = (name, label, hint) => [checkbox(label, false, set(name)), h("p.hint.explains", hint)];
  const submit = h("button.primary", "Retrain");
  return h(
    "form.panel",
    { onsubmit: retrain, "aria-label": "New rows" },
    h("h2", "New rows"),
    tray.element,
    h(
      "p.hint",
      card.classes ? "Labels that were confirmed at the station" : "Results that were recorded in production",
      " are used too, so a file is optional. ",
      "Rows that the model already has are not counted twice.",
    ),
    option("dry_run", "Dry run", "Shows the decision, and changes nothing."),
    option(
      "process_changed",
      "The process has changed",
      "Compares the two versions on the new rows alone, and uses rows that were set aside for disagreeing.",
    ),
    fold(
      "More files",
      h(
        "div.stack",
        KINDS[kind].fromAnalyser && fileField("A table of labels, for an analyser's files", set("labels")),
        fileField("A table of wrong rows, to leave out for good", set("withdraw")),
      ),
    ),
    h("div.row", submit),
    status,
  );
}
