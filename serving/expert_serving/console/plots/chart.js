// Scales, axes and marks for SVG plots. They are drawn by hand so that a page of them can follow a slider.

import { fill, s } from "../shared/dom.js";
import { resolved } from "../shared/format.js";

const CHARACTER_PX = 6.4;

/** An SVG element that is sized by CSS. `draw(width, height)` gives its content, on a resize or on `redraw()`. */
export function chart(className, label, draw) {
  const svg = s(`svg.chart.${className}`, label ? { role: "img", "aria-label": label } : { "aria-hidden": "true" });
  let size = null;
  svg.redraw = () => size?.width > 0 && fill(svg, draw(size.width, size.height));
  new ResizeObserver(([{ contentRect }]) => {
    size = contentRect;
    svg.redraw();
  }).observe(svg);
  return svg;
}

/** A function from `domain` to pixels, with its `invert`, `domain` and `range`. */
export function scale([low, high], [start, end]) {
  if (low === high) return scale([low - (Math.abs(low) || 1) / 2, low + (Math.abs(low) || 1) / 2], [start, end]);
  const slope = (end - start) / (high - low);
  // A browser can't draw to a point that is very far off, so pixels are clamped.
  const place = (value) => Math.round(10 * clamp(start + (value - low) * slope, -1e5, 1e5)) / 10;
  return Object.assign(place, {
    invert: (pixel) => low + (pixel - start) / slope,
    domain: [low, high],
    range: [start, end],
  });
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** The least and the greatest of the numbers in `values`, each moved out by `margin` of their distance. */
export function extent(values, margin = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low - margin * (high - low), high + margin * (high - low)];
}

/** About `count` round values within a domain, and at least two, as `{value, text}`. */
export function ticks([low, high], count) {
  const step = roundStep((high - low) / count);
  const first = Math.ceil(low / step - 1e-9);
  const length = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 50);
  if (length < 2 && count < 8) return ticks([low, high], count + 1);
  const values = Array.from({ length }, (_, index) => (first + index) * step);
  return values.map((value) => ({ value, text: resolved(value, step) }));
}

/** A domain widened to round ends. It changes in steps, which keeps an axis still while a slider moves. */
export function rounded([low, high], count) {
  const step = roundStep((high - low) / count);
  return [Math.floor(low / step) * step, Math.ceil(high / step) * step];
}

/** Ticks about `spacing` pixels apart. A text factor's levels are cut to `room` pixels, or else to their share. */
export function ticksOf(variable, axis, spacing, room) {
  const length = Math.abs(axis.range[1] - axis.range[0]);
  if (!variable.levels) return ticks(axis.domain, Math.max(2, length / spacing));
  const stride = Math.ceil((variable.levels.length * (room ? 14 : 44)) / length);
  const width = room ?? (length * stride) / variable.levels.length;
  return variable.levels
    .map((level, value) => ({ value, text: cut(level, width) }))
    .filter(({ value }) => value % stride === 0);
}

/** `text` cut to `width` pixels: in the middle, because names that start alike are told apart by their ends. */
export function cut(text, width) {
  const letters = [...text];
  const half = Math.max(1, Math.floor((width / CHARACTER_PX - 2) / 2));
  return letters.length > 2 * half + 1 ? [...letters.slice(0, half), "…", ...letters.slice(-half)].join("") : text;
}

/** Labels stay within the axis, clear of those of the next plot. One that would touch the one before is left out. */
export function xLabels(x, marks, y) {
  let taken = -Infinity;
  return marks.map(({ value, text }) => {
    const half = (text.length * CHARACTER_PX) / 2;
    const middle = clamp(x(value), x.range[0] + half - 3, x.range[1] - half + 3);
    if (middle - half < taken) return null;
    taken = middle + half;
    return s("text.tick", { x: middle, y, "text-anchor": "middle" }, text);
  });
}

export function yLabels(y, marks, x) {
  return marks.map(({ value, text }) => s("text.tick", { x, y: y(value) + 4, "text-anchor": "end" }, text));
}

export function gridLines(x, y, marks) {
  return s("path.grid", { d: marks.map(({ value }) => across(x, y(value))).join("") });
}

/** A whole plot: a frame and grid under `content`, and the labels of the ticks. Those of `x` go `drop` pixels below. */
export function framed(x, y, xTicks, yTicks, content, drop = 17) {
  return [
    s("rect.frame", box(x.range, y.range)),
    gridLines(x, y, yTicks),
    content,
    yLabels(y, yTicks, x.range[0] - 6),
    xLabels(x, xTicks, y.range[0] + drop),
  ];
}

/** `content`, cut off at the ends of the axes by an inner svg. */
export function clipped(x, y, content) {
  const frame = box(x.range, y.range);
  return s("svg", { ...frame, viewBox: Object.values(frame).join(" ") }, content);
}

export function crosshair(x, y, cx, cy) {
  return s("path.cursor", { d: `${across(x, cy)}M${cx},${y.range[0]}V${y.range[1]}` });
}

/** A horizontal line at the height `pixel`, as long as the axis `x`. */
export function across(x, pixel) {
  return `M${x.range[0]},${pixel}H${x.range[1]}`;
}

/** A rectangle's attributes, from its pixel ends in any order. */
export function box([x0, x1], [y0, y1]) {
  return { x: Math.min(x0, x1), y: Math.min(y0, y1), width: Math.abs(x1 - x0), height: Math.abs(y1 - y0) };
}

export function line(points) {
  return points.length ? `M${points.join("L")}` : "";
}

/** Many dots as one path: each is a line of no length, with round ends. */
export function dots(points) {
  return points.map((point) => `M${point}h0`).join("");
}

/** Call `onpoint(x, y)`, in the element's pixels, while the pointer is pressed. */
export function onDrag(element, onpoint) {
  const follow = (event) => {
    const { left, top } = element.getBoundingClientRect();
    onpoint(event.clientX - left, event.clientY - top);
  };
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    follow(event);
  });
  element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && follow(event));
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough || 1));
  return power * ([1, 2, 5].find((factor) => rough <= 1.45 * factor * power) ?? 10);
}
