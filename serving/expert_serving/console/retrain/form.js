// What a retraining is given: new rows, rows to withdraw, and its options.

import { button, fill, h } from "../shared/dom.js";
import { dropZone, fileField } from "../shared/files.js";
import { counted } from "../shared/format.js";
import { attempt, checkbox, fold, nameOf } from "../shared/widgets.js";

const MOST_NAMED = 5;
const FROM_INSTRUMENTS = ["tiles", "sweeps", "sweep-regression"];

/** `start(files, fields)` begins the retraining. */
export function retrainingForm({ kind, card }, signal, start) {
  const [chosen, status] = [h("div"), h("div")];
  const fields = {};
  const set = (name) => (value) => (fields[name] = value);
  let files = [];

  function choose(some) {
    files = some;
    const names = files.slice(0, MOST_NAMED).map(({ name }) => h("li", nameOf(name)));
    const more = files.length > MOST_NAMED && h("li", `and ${counted(files.length - MOST_NAMED, "more file")}`);
    const clear = () => {
      choose([]);
      submit.focus();
    };
    fill(
      chosen,
      files.length > 0 && h("div.chosen", h("ul", names, more), button("Remove", clear, { class: "small" })),
    );
  }

  async function retrain(event) {
    event.preventDefault();
    submit.disabled = true;
    await attempt(status, "Sending…", () => start(files, fields));
    submit.disabled = false;
  }

  const option = (name, label, hint) => [checkbox(label, false, set(name)), h("p.hint.explains", hint)];
  const submit = h("button.primary", "Retrain");
  return h(
    "form.panel",
    { onsubmit: retrain, "aria-label": "New rows" },
    h("h2", "New rows"),
    dropZone({ text: "Drop tables with the model's columns", multiple: true, signal, onfiles: choose }),
    chosen,
    h(
      "p.hint",
      card.classes && "Labels that were confirmed at the station are used too, so a file is optional. ",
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
        FROM_INSTRUMENTS.includes(kind) && fileField("A table of labels, for an analyser's files", set("labels")),
        fileField("A table of wrong rows, to leave out for good", set("withdraw")),
      ),
    ),
    h("div.row", submit),
    status,
  );
}
