// The wanted range of each output, as typed. The profiler and the search for settings pass it to each other.

import { readMap } from "./address.js";
import { numberField } from "./widgets.js";

export function readLimits(params, outputs) {
  return { min: readMap(params, "min", outputs), max: readMap(params, "max", outputs) };
}

/** The `targets` of a request. */
export function targetsOf({ min, max }) {
  const names = new Set([...min.keys(), ...max.keys()]);
  return Object.fromEntries([...names].map((name) => [name, { min: min.get(name), max: max.get(name) }]));
}

/** The fields for an output's two ends. */
export function limitFields({ min, max }, { name }, onchange) {
  const end = (map, words) => numberField(`${name}, ${words}`, map.get(name), setter(map, name, onchange));
  return [end(min, "at least"), end(max, "at most")];
}

/** A handler that keeps a field's value under `name` in `map`, or removes it if the field is empty. */
export function setter(map, name, onchange) {
  return (value) => {
    if (value) map.set(name, value);
    else map.delete(name);
    onchange();
  };
}
