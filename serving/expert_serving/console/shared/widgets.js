// The small parts that every page is made of.

import { button, fill, h } from "./dom.js";

export function panel(title, ...content) {
  const [heading, ...tools] = [title].flat();
  return h("section.panel", { "aria-label": heading }, h("header", h("h2", heading), tools), content);
}

/** `tone` is "info", "warning" or "error". */
export function notice(tone, ...content) {
  return h(`p.notice.${tone}`, { role: tone === "error" ? "alert" : null }, content);
}

/** A notice for each of the service's `messages`. */
export function notices(tone, messages) {
  return messages.map((message) => notice(tone, withCode(message)));
}

/** `tone` is "plain", "good", "warning" or "bad". */
export function badge(tone, text, title) {
  return h(`span.badge.${tone}`, { title }, text);
}

export function simulatedMark({ simulated }) {
  return simulated && badge("warning", "Simulated data", "Its figures describe a simulation, not a plant.");
}

export function loading(text) {
  return h("p.loading", { role: "status" }, text);
}

export function emptyState(title, text, ...actions) {
  return h("div.empty", h("h2", title), h("p", text), h("div.row", actions));
}

/** A heading that starts with "#" is for numbers. A row may be a `tr` of its own, and a cell a `td`. */
export function table(headings, rows, className) {
  const kinds = headings.map((heading) => (heading.startsWith?.("#") ? ".number" : ""));
  const head = headings.map((heading, column) =>
    heading ? h(`th${kinds[column]}`, { scope: "col" }, kinds[column] ? heading.slice(1) : heading) : h("td.ditto"),
  );
  const cell = (content, column) =>
    content instanceof HTMLTableCellElement ? content : h(`td${kinds[column]}`, content);
  const body = rows.map((row) => (Array.isArray(row) ? h("tr", row.map(cell)) : row));
  return scroller(h("table", h("thead", h("tr", head)), h("tbody", body)), className);
}

/** While `content` does not fit, the Tab key stops here, so that the arrow keys can scroll it. */
function scroller(content, className) {
  const element = h("div.scroll", { class: className }, content);
  const observer = new ResizeObserver(() => {
    if (element.scrollWidth > element.clientWidth || element.scrollHeight > element.clientHeight) element.tabIndex = 0;
    else element.removeAttribute("tabindex");
  });
  observer.observe(element);
  observer.observe(content);
  return element;
}

export function fold(title, content, open = false) {
  return h("details", { open }, h("summary", title), content);
}

/** A message from the service, with what is between backticks set as code. */
export function withCode(message) {
  return message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? h("code", part) : part));
}

/** A name from the user's data. It may wrap after a `_`, is cut to two lines, and is shown whole on hover. */
export function nameOf(text) {
  const parts = text.split(/(?<=_)/).map((part, index) => [index > 0 && h("wbr"), part]);
  return h("span.name", { title: text }, parts);
}

export function field(label, control) {
  return h("label.field", h("span", label), control);
}

export function checkbox(label, checked, onchange) {
  const box = h("input", { type: "checkbox", checked, onchange: ({ target }) => onchange(target.checked) });
  return h("label.check", box, label);
}

/** Each option is a value, or a pair of a value and its text. */
export function select(options, value, onchange, label) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  return h(
    "select",
    { "aria-label": label, onchange: ({ target }) => onchange(pairs[target.selectedIndex][0]) },
    pairs.map(([each, text]) => h("option", { value: each, selected: each === value }, text)),
  );
}

/** `oninput(text)` is called at each keystroke, with the text trimmed. */
export function textField(value, oninput, attributes) {
  return h("input", { type: "text", value, oninput: ({ target }) => oninput(target.value.trim()), ...attributes });
}

/** A text field, not type=number: the service reads what is typed, so 0,27 works as it does in a file. */
export function numberField(label, value, onchange, attributes = {}) {
  return h("input.number", {
    type: "text",
    autocomplete: "off",
    spellcheck: "false",
    "aria-label": label,
    value,
    onchange: ({ target }) => onchange(target.value.trim()),
    ...attributes,
  });
}

/** Say `text` in `status` while `work` runs; then show what it returns, or why it failed. The last call wins. */
export async function attempt(status, text, work) {
  const waiting = loading(text);
  fill(status, waiting);
  const outcome = await work().catch((error) => {
    if (error.status === undefined) reportError(error);
    return notice("error", withCode(error.message));
  });
  if (waiting.parentNode) fill(status, outcome);
}

/** A modal form. Resolves to whether it was submitted. */
export function openDialog(title, content, action, { cancellable = true } = {}) {
  const buttons = [
    cancellable && button("Cancel", () => dialog.close()),
    h("button.primary", { value: "submit" }, action),
  ];
  const form = h("form.stack", { method: "dialog" }, h("h2", title), content, h("div.row.end", buttons));
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "submit");
    });
  });
}
