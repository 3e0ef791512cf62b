// A part's traces, each over the band that the sound training parts filled.

import { chart, extent, framed, line, scale, ticks } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { h, s } from "../shared/dom.js";

const GUTTER_PX = 44;

/** Null for a part that was sent as features alone. */
export function traces({ measurement: [row = {}] }, card) {
  const drawn = parsed(row.trace);
  if (drawn?.length !== card.envelopes.length) return null;
  return h(
    "div.stack.traces",
    card.feature_plan.traces.map((plan, index) => plot(plan, card.envelopes[index], drawn[index])),
    legend(["area", "in-spec.on-map", card.sound ? "Sound parts" : "Training parts"], ["line", "trace", "This part"]),
  );
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function plot({ name, form, frequencies_hz: hertz }, { low, high }, levels) {
  const [unit, size] = hertz.at(-1) >= 1e9 ? ["GHz", 1e9] : ["MHz", 1e6];
  const [start, stop] = [hertz[0] / size, hertz.at(-1) / size];
  const title = `${name}${form === "as written" ? "" : " in dB"}, over ${unit}`;
  const draw = (width, height) => {
    const x = scale([start, stop], [GUTTER_PX, width - 4]);
    const y = scale(extent([...low, ...high, ...levels], 0.05), [height - 20, 4]);
    const place = (index, count) => x(start + ((stop - start) * index) / (count - 1));
    const points = (values) => values.map((value, index) => [place(index, values.length), y(value)]);
    return framed(x, y, ticks(x.domain, width / 80), ticks(y.domain, 4), [
      s("path.in-spec.on-map", { d: `${line([...points(low), ...points(high).reverse()])}Z` }),
      s("path.trace", { d: line(points(levels)) }),
    ]);
  };
  return [h("p.hint", title), chart("sweep", title, draw)];
}
