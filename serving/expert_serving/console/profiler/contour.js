// Drawing a contour grid: the levels, the region in specification, and where the model extrapolates.

import { box, extent, ticks } from "../plots/chart.js";
import { above, edgePath } from "../plots/isolines.js";
import { s } from "../shared/dom.js";

const LABEL_HEIGHT_PX = 14;

/** `inputs` are the variables across and up. For two parts of a mixture, `ternary` is their triangle. */
export function drawContour(contour, inputs, name, targets, x, y, ternary) {
  const [columns, rows] = [nodes(inputs[0], contour.x.values, x), nodes(inputs[1], contour.y.values, y)];
  const [xs, ys] = [columns, rows].map((each) => each.map(({ pixel }) => pixel));
  const region = (grid, level, sign = 1) => {
    const values = rows.map((row) => columns.map((column) => sign * grid[row.index][column.index]));
    return above(values, xs, ys, sign * level);
  };

  const grid = filled(contour.outputs[name]);
  const [low, high] = extent(grid.flat());
  const marks = high - low > 1e-9 * Math.abs(high) ? ticks([low, high], 7) : [];
  const levels = marks.map((mark) => ({ ...mark, ...region(grid, mark.value) }));
  const limits = Object.entries(targets).flatMap(([output, { min, max }]) => {
    const values = filled(contour.outputs[output]);
    return [min != null && region(values, min), max != null && region(values, max, -1)].filter(Boolean);
  });
  const frame = box([xs[0], xs.at(-1)], [ys[0], ys.at(-1)]);
  const surface = [
    s("rect", { ...frame, fill: shade(0) }),
    levels.map(({ area }, index) => s("path", { d: area, fill: shade((index + 1) / levels.length) })),
    s("path.isoline", { d: edgePath(levels.flatMap(({ edges }) => edges)) }),
    limits.length > 0 && inSpecification(limits, frame),
    s("path.extrapolated", { d: region(contour.extrapolating, 0.5).area }),
  ];
  return ternary
    ? [ternary.lean(surface), ternary.frame(), labels(levels, frame, ternary)]
    : [surface, labels(levels, frame), s("rect.outline", frame)];
}

/** Past a mixture's total there are no values. The last ones are carried on, to draw the cells on the edge. */
function filled(grid) {
  let first;
  return grid.map((row) => {
    let last = (first = row[0] ?? first);
    return row.map((value) => (last = value ?? last));
  });
}

/** The grid's lines on an axis. A text factor's level is a block, with nothing between it and the next. */
function nodes(input, values, axis) {
  if (!input.levels) return values.map((value, index) => ({ index, pixel: axis(value) }));
  return values.flatMap((_, index) => [-0.5, 0.5].map((side) => ({ index, pixel: axis(index + side) })));
}

function shade(share) {
  return `hsl(215 55% ${97 - 29 * share}%)`;
}

/** Each limit clips what the others left, so a strip that is narrower than the grid's cells still shows. */
function inSpecification(limits, frame) {
  const content = [
    s("rect.in-spec.on-map", frame),
    s("path.limit.on-map", { d: edgePath(limits.flatMap(({ edges }) => edges)) }),
  ];
  return [
    limits.map(({ area }, index) => s("clipPath", { id: `limit-${index}` }, s("path", { d: area }))),
    limits.reduce((inner, _, index) => s("g", { "clip-path": `url(#limit-${index})` }, inner), content),
  ];
}

/** A label on each line that has room for one, away from the middle, where the setting usually is. */
function labels(levels, { x, y, width, height }, ternary) {
  const taken = [];
  return levels.map(({ edges, text }) => {
    const half = 4 * text.length + 4;
    const isClear = ([left, top]) =>
      (!ternary || ternary.holds([left, top])) &&
      Math.min(left - x, x + width - left) > half &&
      Math.min(top - y, y + height - top) > LABEL_HEIGHT_PX &&
      taken.every((other) => Math.abs(other[0] - left) > 2 * half || Math.abs(other[1] - top) > LABEL_HEIGHT_PX);
    const points = edges.map(([point]) => point).filter(isClear);
    if (!points.length) return null;
    taken.push(points[points.length >> 2]);
    const [left, top] = ternary?.place(taken.at(-1)) ?? taken.at(-1);
    return s("text.level", { x: left, y: top + 4, "text-anchor": "middle" }, text);
  });
}
