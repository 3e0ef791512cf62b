// A legend whose samples are drawn with the plots' own classes.

import { h, s } from "../shared/dom.js";

const SHAPES = { line: "M0,6H20", area: "M0,1H20V11H0Z", dot: "M10,6h0" };

/** Each entry is `[shape, className, text]`, or false. */
export function legend(...entries) {
  const item = ([shape, className, text]) => {
    const sample = s(`path.${className}`, { d: SHAPES[shape] });
    return h("li", s("svg", { width: 20, height: 12, "aria-hidden": "true" }, sample), text);
  };
  return h("ul.legend", entries.filter(Boolean).map(item));
}
