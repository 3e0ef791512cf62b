// The gate's decision, in plain words: what happened, why, and what to do next.

import { link } from "../shared/address.js";
import { h } from "../shared/dom.js";
import { said } from "../shared/findings.js";
import { chance, counted } from "../shared/format.js";
import { badge, nameOf, notice, notices, panel, table, withCode } from "../shared/widgets.js";
import { comparison } from "./comparison.js";

const WAITING = "The new rows are kept, and are tried again when more arrive.";
const compared = (claim) => `The retrained model, the challenger, ${claim} the live one, the champion.`;
const refused = (word, claim) => ({ tone: "warning", word, why: compared(claim), next: WAITING });
const OUTCOMES = {
  promoted: { tone: "good", word: "Promoted", why: compared("passed every check against") },
  not_better: refused("Not better", "was not shown to be better than"),
  more_escapes: refused("More escapes", "would accept more defects than"),
  more_reviews: refused("More reviews", "may send far more items to review than"),
  more_false_rejects: refused("More false rejects", "would reject more sound items than"),
  disagreement: { tone: "bad", word: "Rows disagree", why: "The new rows may be wrong, so they were not learned." },
  too_few_rows: { tone: "plain", word: "Too few rows", why: "There is too little to judge by.", next: WAITING },
  nothing_new: { tone: "plain", word: "Nothing new", why: "The model was not retrained." },
  columns_changed: { tone: "warning", word: "Columns changed", why: "The two versions can't be compared." },
  skipped: { tone: "plain", word: "Skipped", why: "This model can't be retrained here." },
  failed: { tone: "bad", word: "Failed", why: "The retraining failed." },
};

export function outcomeBadge({ outcome, dry_run, unfit }) {
  const { tone, word } = OUTCOMES[outcome];
  if (unfit) return badge("bad", "Unfit for use");
  return dry_run ? badge("plain", `Dry run: ${word.toLowerCase()}`) : badge(tone, word);
}

/** `model` is the model as it is now, which may be long after the decision. */
export function decisionPanel(decision, model) {
  const { outcome, reason, dry_run, challenger, doubtful_labels = [] } = decision;
  const { tone, why, next } = OUTCOMES[outcome];
  const toChallenger = link("models", { model: model.name, version: challenger });
  return panel(
    ["Decision", outcomeBadge(decision)],
    notices("error", said(decision, "error")),
    h(`div.decision.${dry_run ? "plain" : tone}`, { role: "status" }, h("strong", headline(decision)), h("p", why)),
    h("p", withCode(reason)),
    h("p.hint", rowCounts(decision)),
    !dry_run && next && h("p", h("strong", "Next: "), next),
    said(decision, "note").map((note) => h("p", withCode(note))),
    decision.version !== model.live_version && notice("info", `Version ${model.live_version} is live now.`),
    notices("warning", said(decision, "warning")),
    decision.figures.length > 0 && comparison(decision, model.card),
    doubtful_labels.length > 0 && doubtfulLabels(doubtful_labels),
    model.versions.includes(challenger) &&
      h("div.row", h("a.button", { href: toChallenger }, `See version ${challenger}`)),
  );
}

function doubtfulLabels(labels) {
  const rows = labels.map(({ place, name, inspection_id, label, predicted, confidence }) => [
    nameOf([name, inspection_id ? `inspection ${inspection_id}` : place].filter(Boolean).join(", ")),
    nameOf(label),
    nameOf(predicted),
    chance(confidence),
  ]);
  return [
    h("h3", `${counted(labels.length, "label")} worth another look`),
    h("p.hint", "A fit that had not seen these items contradicts their labels. Correct any that are wrong."),
    table(["Item", "Label", "Predicted", "#Confidence"], rows),
  ];
}

function headline({ outcome, promoted, dry_run, version, champion }) {
  if (dry_run) return outcome === "promoted" ? "A new version would go live" : `Version ${champion} would stay live`;
  return promoted ? `Version ${version} went live` : `Version ${version} stayed live`;
}

function rowCounts({ new_rows, set_aside_rows, withdrawn_rows }) {
  const counts = [
    counted(new_rows, "new row"),
    set_aside_rows > 0 && `${set_aside_rows} set aside`,
    withdrawn_rows > 0 && `${withdrawn_rows} withdrawn`,
  ];
  return `${counts.filter(Boolean).join(", ")}.`;
}
