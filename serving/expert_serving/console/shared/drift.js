// The drift monitor's alarm, for the pages whose answers it puts in doubt.

import { link } from "./address.js";
import { get, modelPath } from "./api.js";
import { fill, h } from "./dom.js";
import { said } from "./findings.js";
import { KINDS } from "./kinds.js";
import { notice } from "./widgets.js";

const DRIFT_PAGES = { profiler: "production", station: "station" }; // by the page on which a model is used

/** Empty unless the live version drifts. It fills in later, and a failed request leaves it empty. */
export function driftWarning({ name, kind, version, live_version }) {
  const element = h("div", { role: "status" });
  const page = DRIFT_PAGES[KINDS[kind].page];
  const more = page && h("a", { href: link(page, { model: name }) }, "See more");
  const show = (drift) => drift.drifting && fill(element, notice("warning", said(drift).join(" "), " ", more));
  if (version === live_version) get(modelPath(name, "drift")).then(show, () => null);
  return element;
}
