// Horizontal bars. They are a list with each figure written out, so a screen reader gets all of it.

import { h } from "../shared/dom.js";
import { nameOf } from "../shared/widgets.js";

/** Each bar is `{name, text, parts}`, and each of its parts is `[className, share of the full width]`. */
export function barList(label, bars) {
  const part = ([className, share]) => share > 0 && h(`span.${className}`, { style: { width: `${100 * share}%` } });
  const item = ({ name, text, parts }) => h("li", nameOf(name), h("span.bar", parts.map(part)), h("span.figure", text));
  return h("ul.bars", { "aria-label": label }, bars.map(item));
}
