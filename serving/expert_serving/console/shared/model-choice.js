// Which model a page works on, and the heading that says so.

import { go, link } from "./address.js";
import { get, modelPath } from "./api.js";
import { h } from "./dom.js";
import { KINDS } from "./kinds.js";
import { emptyState, select, simulatedMark } from "./widgets.js";

/** The names of the trained models that are used on `page`. */
export function modelNames({ models }, page) {
  return models.filter(({ kind }) => KINDS[kind].page === page).map(({ name }) => name);
}

export function surrogateNames(listing) {
  return [...modelNames(listing, "profiler"), ...listing.formulas];
}

/** The details of the model that the address names, else of the last one used, else of the first of `names`. */
export async function chooseModel(params, names, purpose) {
  const item = `shopfloor-expert.${purpose}`;
  const name = params.get("model") ?? names.find((each) => each === sessionStorage.getItem(item)) ?? names[0];
  if (!names.includes(name)) {
    const message = `There is no model named “${name}” for ${purpose} here. Start afresh to choose another.`;
    throw Object.assign(new Error(message), { status: 404 });
  }
  sessionStorage.setItem(item, name);
  return get(modelPath(name));
}

export function modelHeading(title, page, names, model, ...tools) {
  const version = model.version ? `version ${model.version}` : "formula";
  return h(
    "div.heading",
    h("h1", title),
    select(names, model.name, (name) => go(page, { model: name }), "Model"),
    h("a.quiet", { href: link("models", { model: model.name }) }, version),
    simulatedMark(model),
    h("div.row.end", tools),
  );
}

export function nothingTrained(title) {
  const text = ["Train one from a spreadsheet, or run ", h("code", "expert demo"), " to get three examples."];
  return emptyState(
    title,
    text,
    h("a.button.primary", { href: link("train") }, "Train a model"),
    h("a.button", { href: link("plan") }, "Plan an experiment"),
  );
}
