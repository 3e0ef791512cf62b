// One output against one input.

import { across, box, clipped, crosshair, dots, gridLines, line } from "../plots/chart.js";
import { s } from "../shared/dom.js";
import { figure, resolved, signed, unit, withUnit } from "../shared/format.js";
import { placeOf } from "./inputs.js";

/**
 * `cell` has the `input` and the `output`, their `columns` in a measured row, and the `rows` to draw.
 * `now` and `pinned` are profiles.
 */
export function drawSlice(cell, now, pinned, x, y, marks) {
  const { input, output, columns, rows } = cell;
  const slice = now.slices[columns[0]];
  const measured = (some) =>
    dots(some.filter((row) => row[columns[1]] != null).map((row) => [x(row[columns[0]]), y(row[columns[1]])]));
  const here = (profile) => ({ cx: x(placeOf(input, profile.at[input.name])), cy: y(profile.prediction[output.name]) });
  const { cx, cy } = here(now);
  const wanted = now.targets?.[output.name];
  const content = [
    extrapolated(slice, input, x, y),
    wanted && specification(wanted, x, y),
    gridLines(x, y, marks),
    s("path.dots.far", { d: measured(rows.far) }),
    (input.levels ? levelMarks : curves)(slice, pinned?.slices[columns[0]], output.name, x, y),
    s("path.dots.near", { d: measured(rows.near) }),
    crosshair(x, y, cx, cy),
  ];
  return [
    s("rect.frame", box(x.range, y.range)),
    clipped(x, y, content),
    pinned && s("circle.pin", { ...here(pinned), r: 4 }),
    s("circle.here", { cx, cy, r: 4.5 }),
    sensitivity(slice.outputs[output.name], cell, x.range[1], y.range[1] - 4),
  ];
}

function curves(slice, pinnedSlice, name, x, y) {
  const points = ({ values, outputs }, part) => values.map((value, index) => [x(value), y(outputs[name][part][index])]);
  return [
    s("path.band", { d: line([...points(slice, "low"), ...points(slice, "high").reverse()]) }),
    s("path.baseline", { d: line(points(slice, "baseline")) }),
    pinnedSlice && s("path.pinned-curve", { d: line(points(pinnedSlice, "value")) }),
    s("path.curve", { d: line(points(slice, "value")) }),
  ];
}

/** Levels have no order, so nothing joins them. */
function levelMarks(slice, pinnedSlice, name, x, y) {
  const half = Math.min(18, (x(1) - x(0)) / 3);
  const curve = slice.outputs[name];
  const bars = (values) => values.map((value, index) => `M${x(index) - half},${y(value)}h${2 * half}`).join("");
  const bands = curve.low.map(
    (low, index) => `M${x(index) - half},${y(low)}h${2 * half}V${y(curve.high[index])}h${-2 * half}Z`,
  );
  return [
    s("path.band", { d: bands.join("") }),
    s("path.baseline", { d: bars(curve.baseline) }),
    pinnedSlice && s("path.pinned-curve", { d: bars(pinnedSlice.outputs[name].value) }),
    s("path.curve", { d: bars(curve.value) }),
  ];
}

function extrapolated({ values, extrapolating }, input, x, y) {
  const places = values.map((value) => x(placeOf(input, value)));
  const borders = [x.range[0], ...places.slice(1).map((place, index) => (place + places[index]) / 2), x.range[1]];
  const strip = (index) => `M${borders[index]},${y.range[0]}H${borders[index + 1]}V${y.range[1]}H${borders[index]}Z`;
  return s("path.extrapolated", {
    d: extrapolating.map((isOutside, index) => (isOutside ? strip(index) : "")).join(""),
  });
}

function specification({ min, max }, x, y) {
  const limits = [min, max].filter((limit) => limit != null);
  return [
    s("rect.in-spec", box(x.range, [y(min ?? y.domain[0]), y(max ?? y.domain[1])])),
    s("path.limit", { d: limits.map((limit) => across(x, y(limit))).join("") }),
  ];
}

function sensitivity({ slope, elasticity }, { input, output }, x, y) {
  if (slope == null || input.low === input.high) return null;
  const perUnit = `${withUnit(signed(figure(slope)), output)} per ${unit(input) || "unit"}`;
  const text =
    elasticity == null ? `slope ${signed(figure(slope))}` : `elasticity ${signed(resolved(elasticity, 0.01))}`;
  const meaning =
    elasticity == null ? "" : `1 % more of the input changes the output by ${signed(figure(elasticity, 2))} %. `;
  const title = s("title", `${meaning}The slope is ${perUnit}.`);
  return s("text.tick.elasticity", { x, y, "text-anchor": "end" }, title, text);
}
