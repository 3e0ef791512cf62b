// The choice of the classes that a station accepts.

import { h } from "../shared/dom.js";
import { checkbox, field, nameOf } from "../shared/widgets.js";

const SOUND_NAMES = /^(sound|good|ok|pass|годн\S*)$/i;

/** Those of the label column's classes whose names say that they are sound. */
export function firstSounds(label) {
  return label?.levels.filter((level) => SOUND_NAMES.test(level)) ?? [];
}

/** A tick for each class. Classes that are numbers are not listed in a description, so they are typed. */
export function soundField(label, sounds, onchange) {
  const levels = label?.levels ?? [];
  if (!levels.length) {
    const oninput = ({ target }) => onchange(target.value.split(/[,;\s]+/).filter(Boolean));
    return field("Sound classes", h("input", { type: "text", placeholder: "none, or 2, 3", value: sounds.join(", "), oninput }));
  }
  const ticked = new Set(sounds);
  const tick = (level) => (checked) => {
    ticked[checked ? "add" : "delete"](level);
    onchange(levels.filter((each) => ticked.has(each)));
  };
  const boxes = levels.map((level) => checkbox(nameOf(level), ticked.has(level), tick(level)));
  return h("div.field.sounds", { role: "group", "aria-label": "Sound classes" }, h("span", "Sound classes"), h("div", boxes));
}
