// A plot of one quantity against another, with a frame, ticks and a title on each axis.

import { s } from "../shared/dom.js";
import { chart, cut, framed, scale, ticks } from "./chart.js";

const GUTTER_PX = 48;

/**
 * `across` and `up` are `{title, domain}`, and `across.isCount` keeps its ticks whole.
 * `marks(x, y)` gives what is drawn, from the two scales.
 */
export function scatterPlot(label, across, up, marks) {
  return chart("scatter", label, (width, height) => {
    const x = scale(across.domain, [GUTTER_PX, width - 1]);
    const y = scale(up.domain, [height - 38, 22]);
    const levels = ticks(y.domain, height / 60);
    const places = ticks(x.domain, across.isCount ? Math.min(width / 90, x.domain[1] - x.domain[0]) : width / 90);
    return [
      framed(x, y, places, levels, marks(x, y), 15),
      s("text.axis-title", { x: 0, y: 12 }, cut(up.title, width)),
      s("text.axis-title", { x: width - 1, y: height - 4, "text-anchor": "end" }, cut(across.title, width)),
    ];
  });
}
