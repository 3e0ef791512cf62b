// Two parts of a mixture as a ternary diagram. The third corner is the rest: the third part, or all the others.

import { clamp, cut, line, scale, ticks } from "../plots/chart.js";
import { s } from "../shared/dom.js";
import { plain, sum } from "../shared/format.js";
import { valueAt } from "./inputs.js";
import { mixtureOf, partsOf } from "./mixture.js";

const MARGIN_PX = 34;

/**
 * The triangle for the `inputs` across and up, or null unless both are parts of one mixture.
 * It is a square plot on the axes `x` and `y`, sheared: `place` takes a pixel there to the screen.
 */
export function triangle(card, inputs, width, height) {
  const mixture = mixtureOf(card, inputs[0]);
  if (!mixture || mixture !== mixtureOf(card, inputs[1])) return null;
  const parts = partsOf(card, mixture);
  const spare = mixture.total - sum(parts.map(({ low }) => low));
  const side = Math.max(1, Math.min(width - 2 * MARGIN_PX, (height - 2 * MARGIN_PX) / (Math.sqrt(3) / 2)));
  const [left, rise] = [(width - side) / 2, (side * Math.sqrt(3)) / 2];
  const bottom = (height + rise) / 2;
  const x = scale([inputs[0].low, inputs[0].low + spare], [left, left + side]);
  const y = scale([inputs[1].low, inputs[1].low + spare], [bottom, bottom - rise]);
  const lean = side / 2 / rise;
  const place = ([across, up]) => [across + lean * (bottom - up), up];
  const shear = `matrix(1 0 ${-lean} 1 ${lean * bottom} 0)`;
  const shares = ([across, up]) => [(across - left) / side, (bottom - up) / rise];
  const at = (u, v) => place([left + u * side, bottom - v * rise]);
  const outline = `${line([at(0, 0), at(1, 0), at(0, 1)])}Z`;
  const text = ([across, up], anchor, content) => s("text.tick", { x: across, y: up, "text-anchor": anchor }, content);

  function frame() {
    const rest = parts.filter((part) => !inputs.includes(part));
    const least = sum(rest.map(({ low }) => low));
    const marks = (low) =>
      ticks([low, low + spare], side / 70)
        .map((mark) => ({ ...mark, share: (mark.value - low) / spare }))
        .filter(({ share }) => share > 0.04 && share < 0.96);
    const beside = ([across, up], dx, dy) => [across + dx, up + dy];
    const corner = (name, low, part) => `${cut(name, width / 2 - 60)} ${plain(low + spare, part)}`;
    const [first, second, third] = [inputs[0].low, inputs[1].low, least].map(marks);
    const rules = [
      ...first.map(({ share }) => [at(share, 0), at(share, 1 - share)]),
      ...second.map(({ share }) => [at(0, share), at(1 - share, share)]),
      ...third.map(({ share }) => [at(1 - share, 0), at(0, 1 - share)]),
    ];
    return [
      s("path.grid", { d: rules.map(line).join("") }),
      s("path.outline.triangle", { d: outline }),
      first.map((mark) => text(beside(at(mark.share, 0), 0, 14), "middle", mark.text)),
      second.map((mark) => text(beside(at(1 - mark.share, mark.share), 7, 2), "start", mark.text)),
      third.map((mark) => text(beside(at(0, 1 - mark.share), -7, 2), "end", mark.text)),
      text(beside(at(1, 0), 20, 29), "end", corner(inputs[0].name, inputs[0].low, inputs[0])),
      text(beside(at(0, 1), 0, -8), "middle", corner(inputs[1].name, inputs[1].low, inputs[1])),
      text(beside(at(0, 0), -20, 29), "start", corner(rest.map(({ name }) => name).join(" + "), least, rest[0])),
    ];
  }

  return {
    x,
    y,
    place,
    frame,
    /** Whether a pixel of the square plot is well inside the triangle. */
    holds: (pixel) => sum(shares(pixel)) < 0.92,
    /** What was drawn on the square plot, sheared and cut to the triangle. */
    lean: (content) => [
      s("clipPath", { id: "triangle" }, s("path", { d: outline })),
      s("g", { "clip-path": "url(#triangle)" }, s("g", { transform: shear }, content)),
    ],
    /** The two parts' amounts at a pixel of the screen, or at the triangle's edge if it is outside. */
    valuesAt([across, up]) {
      const [u, v] = shares([across - lean * (bottom - up), up]).map((share) => clamp(share, 0, 1));
      const second = valueAt(inputs[1], inputs[1].low + (spare * v) / Math.max(u + v, 1));
      const most = Number((inputs[0].low + spare - (second - inputs[1].low)).toPrecision(12));
      return [Math.min(valueAt(inputs[0], inputs[0].low + spare * u), most), second];
    },
  };
}
