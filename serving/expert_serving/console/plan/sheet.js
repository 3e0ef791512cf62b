// A planned experiment: what it can tell, and its runs.

import { sheetOf } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { sheetDownloads } from "../shared/files.js";
import { said } from "../shared/findings.js";
import { counted, exact } from "../shared/format.js";
import { fold, nameOf, notices, panel, table } from "../shared/widgets.js";

export function sheetPanel(plan, { outputs }) {
  const { kind, estimates, aliases, results } = plan;
  const status = h("div");
  const names = Object.keys(results[0]);
  const row = (run) => names.map((name) => (run[name] == null ? h("td.blank") : exact(run[name])));
  const aliased = Object.entries(aliases).map(([term, others]) => [nameOf(term), others.join(", ")]);
  return panel(
    ["Runs to make", sheetDownloads((format) => sheetOf(results, format), "experiment", status)],
    status,
    h("p", h("strong", `${counted(results.length, "run")}: ${kind}. `), estimates),
    notices("info", said(plan)),
    aliased.length > 0 && fold("Effects that can't be told apart", table(["Term", "Aliased with"], aliased)),
    table(names.map(nameOf), results.map(row), "sheet"),
    h(
      "p.hint",
      "Make the runs in this order, which is random so that a drift is not taken for an effect. ",
      outputs.length ? "Write the results in the empty columns." : "Add a column to the sheet for each result.",
    ),
  );
}
