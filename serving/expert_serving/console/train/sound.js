// The choice of the classes that a station accepts.

import { h } from "../shared/dom.js";
import { checkbox, field, nameOf, textField } from "../shared/widgets.js";

const TITLE = "Sound classes";
const SOUND_NAMES = /^(sound|good|ok|pass|годн\S*)$/i;

/** Those of the label column's classes whose names say that they are sound. */
export function firstSounds(label) {
  return label?.levels.filter((level) => SOUND_NAMES.test(level)) ?? [];
}

/** A tick for each class. Classes that are numbers are not listed in a description, so they are typed. */
export function soundField(label, sounds, onchange) {
  const levels = label?.levels ?? [];
  if (!levels.length) {
    const oninput = (text) => onchange(text.split(/[,;\s]+/).filter(Boolean));
    return field(TITLE, textField(sounds.join(", "), oninput, { placeholder: "none, or 2, 3" }));
  }
  const ticked = new Set(sounds);
  const tick = (level) => (checked) => {
    ticked[checked ? "add" : "delete"](level);
    onchange(levels.filter((each) => ticked.has(each)));
  };
  const boxes = levels.map((level) => checkbox(nameOf(level), ticked.has(level), tick(level)));
  return h("div.field.sounds", { role: "group", "aria-label": TITLE }, h("span", TITLE), h("div", boxes));
}
