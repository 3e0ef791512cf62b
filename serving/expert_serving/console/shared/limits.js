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
export function limitFields(limits, { name }, onchange) {
  return [
    ["min", "at least"],
    ["max", "at most"],
  ].map(([end, words]) =>
    numberField(`${name}, ${words}`, limits[end].get(name), (text) => {
      if (text) limits[end].set(name, text);
      else limits[end].delete(name);
      onchange();
    }),
  );
}
