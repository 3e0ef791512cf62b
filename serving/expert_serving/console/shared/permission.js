// Whether this caller, on this machine, may train.

import { h } from "./dom.js";
import { emptyState } from "./widgets.js";

/** A page that says why not, or null if they may. */
export function trainingRefusal({ role, can_train }) {
  if (role !== "engineer") {
    return emptyState("Training needs an engineer's key", [
      "Sign out, and use a key made with ",
      h("code", "expert keys add NAME --role engineer"),
      ".",
    ]);
  }
  if (can_train) return null;
  return emptyState("This machine is a station, which can't train", [
    "Train on another machine, or install the extra here: ",
    h("code", 'pip install ".[train]"'),
  ]);
}
