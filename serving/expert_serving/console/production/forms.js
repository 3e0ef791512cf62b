// Measured results: one run that is typed, or a sheet of many.

import { h } from "../shared/dom.js";
import { fileTray, uploadForm } from "../shared/files.js";
import { said } from "../shared/findings.js";
import { tally, titled } from "../shared/format.js";
import { attempt, field, notices, select } from "../shared/widgets.js";

const MOST_ERRORS = 5;

/** `record(body)` sends results, and resolves to the receipt. */
export function resultForms(card, signal, record) {
  return [typedForm(card, record), sheetForm(signal, record)];
}

function typedForm({ inputs, outputs }, record) {
  const control = ({ levels, outcomes, default: usual }) =>
    (levels ?? outcomes)
      ? select(["", ...(levels ?? outcomes)], "", () => null)
      : h("input", { type: "text", autocomplete: "off", value: usual });
  const controls = new Map([...inputs, ...outputs].map((variable) => [variable, control(variable)]));
  const labelled = (variable) => field(titled(variable), controls.get(variable));
  const fields = (title, variables) => [h("h3", title), h("div.pair.tight", variables.map(labelled))];
  async function send() {
    const cells = [...controls].map(([{ name }, { value }]) => [name, value.trim() || null]);
    const receipt = await record({ rows: [Object.fromEntries(cells)] });
    // The settings often stay for the next run. The same results again would be recorded as a repeat.
    for (const output of outputs) controls.get(output).value = "";
    return receipt;
  }
  return resultForm("One run", [fields("Set", inputs), fields("Measured", outputs)], "Record the run", send);
}

function sheetForm(signal, record) {
  const tray = fileTray({ text: "Drop a table of settings and results", signal });
  const idColumn = h("input", { type: "text", placeholder: "such as batch" });
  const content = [
    tray.element,
    field("Column that names each run (optional)", idColumn),
    h("p.hint", "With names, a corrected row replaces the earlier one. Without, it counts as another run."),
  ];
  async function send() {
    if (!tray.files.length) throw Object.assign(new Error("Choose a file first."), { status: 422 });
    return record(uploadForm(tray.files, { id_column: idColumn.value.trim() }));
  }
  return resultForm("A sheet of runs", content, "Record the sheet", send);
}

function resultForm(title, content, action, send) {
  const status = h("div.stack", { role: "status" });
  let isSending = false;
  async function onsubmit() {
    if (isSending) return;
    isSending = true;
    await attempt(status, "Recording…", async () => summary(await send()));
    isSending = false;
  }
  const submit = h("div.row", h("button.primary", action));
  return h("form.panel", { onsubmit, "aria-label": title }, h("h2", title), content, submit, status);
}

function summary(receipt) {
  const { results } = receipt;
  const errors = results.map(({ error }) => error).filter(Boolean);
  const counts = tally(results, "row", ({ journal_status }) => journal_status ?? "not usable");
  return [h("p", counts), notices("info", said(receipt, "note")), notices("error", errors.slice(0, MOST_ERRORS))];
}
