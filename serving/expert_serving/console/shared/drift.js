// The drift monitor's alarm, for the pages whose answers it puts in doubt.

import { link } from "./address.js";
import { get, modelPath } from "./api.js";
import { fill, h } from "./dom.js";
import { said } from "./findings.js";
import { notice } from "./widgets.js";

/** Empty unless the live version drifts. No page waits for it, and none fails with it. */
export function driftWarning({ name, kind, card, version, live_version }) {
  const element = h("div", { role: "status" });
  const page = kind === "surrogate" ? "production" : card.classes && "station";
  const show = (drift) =>
    drift.drifting &&
    fill(
      element,
      notice("warning", driftText(drift), " ", page && h("a", { href: link(page, { model: name }) }, "See more")),
    );
  if (version === live_version) get(modelPath(name, "drift")).then(show, () => null);
  return element;
}

export function driftText(drift) {
  return said(drift).join(" ");
}
