// Shows the page that the address names. A page is an async function that resolves to an element.

import { modelsPage } from "./models/page.js";
import { reportPage } from "./models/report.js";
import { planPage } from "./plan/page.js";
import { productionPage } from "./production/page.js";
import { profilerPage } from "./profiler/page.js";
import { retrainPage } from "./retrain/page.js";
import { runsPage, settingsPage } from "./settings/page.js";
import { currentAddress, link, rememberer } from "./shared/address.js";
import { get } from "./shared/api.js";
import { onReconnect } from "./shared/connection.js";
import { button, h } from "./shared/dom.js";
import { handOver } from "./shared/files.js";
import { showCaller } from "./shared/key.js";
import { emptyState, loading } from "./shared/widgets.js";
import { stationPage } from "./station/page.js";
import { trainPage } from "./train/page.js";

const PAGES = new Map([
  ["models", { title: "Models", build: modelsPage }],
  ["report", { title: "Training report", build: reportPage, tab: "models" }],
  ["plan", { title: "Plan", build: planPage }],
  ["train", { title: "Train", build: trainPage }],
  ["profiler", { title: "Profiler", build: profilerPage }],
  ["settings", { title: "Find settings", build: settingsPage }],
  ["runs", { title: "Next runs", build: runsPage }],
  ["production", { title: "Production", build: productionPage }],
  ["station", { title: "Station", build: stationPage }],
  ["retrain", { title: "Retrain", build: retrainPage }],
]);

const TABS = new Map([...document.querySelectorAll("nav a")].map((anchor) => [anchor.hash.slice(2), anchor]));
const MODEL_CHOICE = ".heading > select";

const main = document.querySelector("main");
let leaving = new AbortController();

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const { page, params } = currentAddress();
  const name = PAGES.has(page) ? page : "models";
  const { title, build, tab = name } = PAGES.get(name);
  document.title = `${title} · shopfloor-expert`;
  for (const [each, anchor] of TABS) anchor.ariaCurrent = each === tab ? "page" : null;
  const wasChoosingModel = document.activeElement.matches(MODEL_CHOICE);
  main.replaceChildren(loading("Loading…"));
  const remember = rememberer(name, TABS.get(tab), signal);
  let content;
  try {
    const [caller, listing] = await Promise.all([get("v1/caller"), get("v1/models")]);
    showCaller(caller);
    content = await build({ params, caller, listing, signal, remember, reload: show });
  } catch (error) {
    if (error.status === undefined) reportError(error);
    onReconnect(show, signal);
    content = emptyState(
      "This page could not be shown",
      error.message,
      button("Try again", show),
      params.size > 0 && h("a.button", { href: link(tab) }, "Start afresh"),
    );
  }
  if (signal.aborted) return;
  handOver([]); // files that this page did not take must not reach a later one
  main.replaceChildren(content);
  // An arrow key in the list of models rebuilds the page, so the focus returns to the list for the next key.
  ((wasChoosingModel && main.querySelector(MODEL_CHOICE)) || main).focus({ preventScroll: true });
}

addEventListener("hashchange", show);
show();
