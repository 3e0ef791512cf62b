// Each result's distance from its prediction, in the order of the runs.

import { across, dots, extent, line } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { scatterPlot } from "../plots/scatter.js";
import { h, s } from "../shared/dom.js";
import { titled } from "../shared/format.js";

/** `runs` are newest first. Runs of another version are left out, as are results that give only a bound. */
export function errorPlots({ card, version }, runs) {
  const own = runs.filter((run) => run.version === version && !run.withdrawn).toReversed();
  const plots = card.outputs.flatMap((output) => {
    const measured = own.filter((run) => typeof run.measured[output.name] === "number");
    return measured.length > 1 ? errorPlot(output, measured) : [];
  });
  if (!plots.length) return null;
  return [
    h("div.errors", plots),
    legend(
      ["area", "band", "90 % interval"],
      ["dot", "dots.rows", "Inside it"],
      ["dot", "dots.rows.outside", "Outside it, as 1 in 10 should be"],
    ),
  ];
}

function errorPlot(output, runs) {
  const { name } = output;
  const points = runs.map(({ prediction, measured }, index) => {
    const values = [measured[name], prediction[`${name}_low`], prediction[`${name}_high`]];
    const [error, low, high] = values.map((value) => value - prediction[name]);
    return { order: index + 1, error, low, high };
  });
  const errors = points.flatMap(({ error, low, high }) => [error, low, high]);
  const order = { title: "Results, the oldest first", domain: [0.5, points.length + 0.5], isCount: true };
  const up = { title: `${titled(output)}: measured less predicted`, domain: extent(errors, 0.08) };
  return scatterPlot(`Errors in ${name}`, order, up, (x, y) => {
    const edge = (end) => points.flatMap((point) => [-0.5, 0.5].map((side) => [x(point.order + side), y(point[end])]));
    const marks = (isOutside) => {
      const some = points.filter(({ error, low, high }) => (error < low || error > high) === isOutside);
      return { d: dots(some.map((point) => [x(point.order), y(point.error)])) };
    };
    return [
      s("path.band", { d: line([...edge("low"), ...edge("high").toReversed()]) }),
      s("path.baseline", { d: across(x, y(0)) }),
      s("path.dots.rows", marks(false)),
      s("path.dots.rows.outside", marks(true)),
    ];
  });
}
