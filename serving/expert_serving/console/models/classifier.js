// A classifier in pictures: which classes it mixes up, and what becomes of each.

import { barList } from "../plots/bars.js";
import { legend } from "../plots/legend.js";
import { getBlob, modelPath } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { sheetDownloads } from "../shared/files.js";
import { counted, sum } from "../shared/format.js";
import { nameOf, panel, table } from "../shared/widgets.js";
import { labelsOf } from "../station/verdict.js";

const VERDICTS = new Map([
  ["accept", "Accepted"],
  ["review", "Sent to review"],
  ["reject", "Rejected"],
]);

export function classifierPictures({ card }) {
  return h("div.pair", confusionPanel(card), Object.keys(card.verdict_shares).length > 0 && verdictsPanel(card));
}

/** A link could not carry the API key, so buttons fetch the file. */
export function rulesPanel({ name, version }) {
  const status = h("div");
  const sheet = (format) => getBlob(modelPath(name, "rules"), { version, format });
  return panel(
    ["Rule table", sheetDownloads(sheet, `${name}-${version}-rules`, status)],
    h("p", "This model is a table of points. With it, a person can work out any verdict, and sign the rules off."),
    status,
  );
}

function confusionPanel(card) {
  const { classes, confusion } = card;
  if (!confusion.length) {
    return panel("Confusion table", h("p.hint", "This version was stored without it. Its training report has it."));
  }
  const row = (counts, truth) => [
    h("th", { scope: "row" }, nameOf(classes[truth])),
    ...counts.map((count, label) => {
      const cell = h(`td.number.${label === truth ? "right" : "wrong"}`, count);
      // The square root keeps a few mistakes visible beside a full diagonal.
      cell.style.setProperty("--share", Math.sqrt(count / sum(counts)));
      return cell;
    }),
  ];
  const counts = table(["True class", ...labelsOf(card).map(nameOf)], confusion.map(row), "confusion");
  const right = sum(confusion.map((each, truth) => each[truth]));
  return panel(
    "Confusion table",
    h("p", h("strong", `${right} of ${counted(sum(confusion.flat()), "held-out item")}`), " got the right label."),
    counts,
    h("p.hint", "Each column is a label that the model gave. Red cells are its mistakes."),
  );
}

function verdictsPanel({ verdict_shares, sound, also_sound }) {
  const bars = Object.entries(verdict_shares).map(([name, shares]) => ({
    name: [sound, ...also_sound].includes(name) && name !== "sound" ? `${name} (sound)` : name,
    text: [...VERDICTS.keys()].map((verdict) => Math.round(100 * shares[verdict])).join(" / "),
    parts: [...VERDICTS.keys()].map((verdict) => [verdict, shares[verdict]]),
  }));
  return panel(
    "Verdicts by class",
    h("p", "The percentage of each true class that was accepted, sent to review or rejected."),
    barList("Per cent accepted, sent to review and rejected", bars),
    legend(...[...VERDICTS].map(([verdict, text]) => ["area", verdict, text])),
  );
}
