// Building elements. A string is always a text node, never markup.

const PROPERTIES = new Set(["value", "checked", "selected"]);

/** An HTML element: `h("p.hint", {title}, "text", child)`. Children that are null, undefined or false are left out. */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag), classes, parts);
}

/** Like `h`, for SVG. */
export function s(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, parts);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

/** Like `fill`, but the focus passes to the control that takes the place of the one that had it. */
export function refill(element, ...children) {
  const controls = () => [...element.querySelectorAll("button, input, select")];
  const focused = controls().indexOf(document.activeElement);
  fill(element, ...children);
  controls()[focused]?.focus({ preventScroll: true });
}

export function button(text, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, text);
}

/** A `ul` with an `li` around each of `items`. Items that are false are left out. */
export function list(selector, items) {
  const item = (content) => content !== false && h("li", content);
  return h(selector, items.map(item));
}

function build(element, classes, parts) {
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  element.append(...present(parts));
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    // A form's handler calls the API, so the browser must not also submit it and leave the page.
    if (name === "onsubmit") element.addEventListener("submit", (event) => event.preventDefault());
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style")
      Object.assign(element.style, value); // the content security policy bars the attribute
    else if (PROPERTIES.has(name)) element[name] = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false);
}
