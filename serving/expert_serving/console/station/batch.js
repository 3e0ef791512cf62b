// A table of several items: its tally, and the items that were not accepted.

import { get } from "../shared/api.js";
import { button, h, list } from "../shared/dom.js";
import { counted, figure, sum } from "../shared/format.js";
import { nameOf, panel } from "../shared/widgets.js";
import { itemName, sign, when } from "./verdict.js";

const MOST_LISTED = 500;
const HELD = ["reject", "error", "review"];
// The worst comes first, and gives the whole table its colour.
const OUTCOMES = [
  ["reject", "rejected"],
  ["error", "with no verdict"],
  ["review", "to review"],
  ["accept", "accepted"],
  ["answered", "named"],
];

export function sizeOf({ outcomes }) {
  return sum(Object.values(outcomes));
}

export function batchBanner(request, last, noun) {
  const present = OUTCOMES.filter(([outcome]) => request.outcomes[outcome]);
  const [headline, ...others] = present.map(([outcome, word]) => `${figure(request.outcomes[outcome], 1)} ${word}`);
  const [[worst]] = present;
  const look = worst === "error" ? { error: true } : { verdict: worst === "answered" ? null : worst, label: "Named" };
  return h(
    `div.verdict.batch.${worst === "answered" ? "named" : worst}`,
    h("div.headline", sign(look), h("div.word", headline)),
    h("div.item", `of ${counted(sizeOf(request), noun)}`),
    others.length > 0 && h("p.finding", others.join(", ")),
    when(last),
  );
}

/** Resolves to the request's items that were not accepted: the worst outcome first, each in the table's order. */
export async function heldItems({ station, first_id, last_id, outcomes }, model) {
  const entries = [];
  for (const verdict of HELD.filter((outcome) => outcomes[outcome])) {
    const range = { after: first_id - 1, before: last_id + 1, limit: MOST_LISTED - entries.length };
    if (!range.limit) break;
    const { results } = await get("v1/inspections", { model, station, verdict, ...range });
    entries.push(...results.reverse());
  }
  return entries;
}

/** `onopen(entry)` takes one to review. */
export function heldList({ outcomes }, entries, onopen) {
  if (!entries.length) return null;
  const unlisted = sum(HELD.map((outcome) => outcomes[outcome] ?? 0)) - entries.length;
  const item = (entry) => {
    const cause = entry.error ?? entry.reasons?.[0]?.text;
    const content = [sign(entry), nameOf(itemName(entry)), h("span.hint", { title: cause }, cause)];
    return button(content, () => onopen(entry), { class: "choice" });
  };
  const more = unlisted > 0 && h("p.hint", `${figure(unlisted, 1)} more are in the journal.`);
  return panel("Not accepted", list("ul.queue.held", entries.map(item)), more);
}
