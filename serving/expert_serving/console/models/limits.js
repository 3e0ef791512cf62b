// What each limit on escapes costs in reviews, with a button to make a version that has that limit.

import { dots, extent, line } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { scatterPlot } from "../plots/scatter.js";
import { link } from "../shared/address.js";
import { modelPath, post } from "../shared/api.js";
import { button, h, s } from "../shared/dom.js";
import { percent } from "../shared/format.js";
import { attempt, badge, panel, table } from "../shared/widgets.js";

export function limitsPanel({ name, version, card }, { caller, signal }) {
  const status = h("div");

  async function choose(escape_rate) {
    element.inert = true;
    await attempt(status, "Making the version…", async () => {
      const made = await post(modelPath(name, "limit"), { escape_rate, version });
      if (!signal.aborted) location.assign(link("models", { model: name, version: made.version }));
    });
    element.inert = false;
  }

  const rows = card.trade_off.map(({ escape_rate, escapes, escapes_high, reviews, false_rejects, established }) => [
    [!established && "* ", percent(escape_rate)],
    [percent(escapes), escapes_high != null && h("span.hint.under", `at most ${percent(escapes_high)}`)],
    ...[reviews, false_rejects].map((share) => percent(share)),
    escape_rate === card.thresholds.escape_rate
      ? badge("good", "this version")
      : caller.role === "engineer" &&
        button("Make a version", () => choose(escape_rate), {
          class: "small",
          "aria-label": `Make a version with a limit of ${percent(escape_rate)}`,
        }),
  ]);
  const element = panel(
    "Escapes against reviews",
    h("p", "An escape is a defective item that is accepted. The lower the limit on escapes, the more go to review."),
    status,
    h(
      "div.pair",
      h("div.stack", tradeOffPlot(card)),
      h(
        "div.stack.limits",
        table(["#Limit", "#Escapes", "#Reviews", "#False rejects", ""], rows),
        h(
          "p.hint",
          card.trade_off.some(({ established }) => !established) && "* Too few defects to support this limit. ",
          "The rates are from held-out items. A version with another limit is not live until you promote it.",
        ),
      ),
    ),
  );
  return element;
}

function tradeOffPlot({ trade_off, thresholds }) {
  const axis = (title, rate) => {
    const [, most] = extent([1, ...trade_off.map((each) => 100 * each[rate])]);
    return { title, domain: [-0.03 * most, 1.08 * most] };
  };
  const across = axis("Escapes, % of defective items", "escapes");
  const up = axis("Sent to review, % of all items", "reviews");
  const chosen = trade_off.filter(({ escape_rate }) => escape_rate === thresholds.escape_rate);
  return [
    scatterPlot("Reviews against escapes, for each limit", across, up, (x, y) => {
      const point = ({ escapes, reviews }) => [x(100 * escapes), y(100 * reviews)];
      return [
        s("path.curve", { d: line(trade_off.map(point)) }),
        s("path.dots.rows", { d: dots(trade_off.map(point)) }),
        s("path.dots.reading", { d: dots(chosen.map(point)) }),
      ];
    }),
    legend(["dot", "dots.reading", "This version"], ["dot", "dots.rows", "Another limit"]),
  ];
}
