// The table in which each column is made an input, an output or neither. It starts from the roles that training finds.

import { h } from "../shared/dom.js";
import { counted, rangeOf } from "../shared/format.js";
import { nameOf, table } from "../shared/widgets.js";

const MOST_NAMES = 20;

/** A map from each column to "input", "output" or null. */
export function firstUses({ columns, roles }, planned) {
  const having = (...wanted) =>
    columns.filter(({ name, distinct }) => wanted.includes(roles[name].role) && distinct > 1);
  const results = having("result").filter(({ type }) => type === "number");
  const measured = [...new Set([...planned.outputs.filter(({ type }) => type === "number"), ...results])];
  // Results are usually written after settings, so where none is known the last usable column starts as the output.
  const outputs = measured.length ? measured : having("setting", "result").slice(-1);
  const inputs = outputs[0]?.type === "text" ? having("setting", "derived") : having("setting");
  const useOf = (column) => (outputs.includes(column) ? "output" : inputs.includes(column) ? "input" : null);
  return new Map(columns.map((column) => [column, useOf(column)]));
}

/** Ticks the inputs that training would take under new roles. What the user has ticked or cleared stays. */
export function followRoles(roles, uses, byUser) {
  for (const [column, use] of uses) {
    if (use === "output" || byUser.has(column)) continue;
    uses.set(column, roles[column.name].role === "setting" && column.distinct > 1 ? "input" : null);
  }
}

/** Ticks change `uses`, and the set `categorical` of the columns whose numbers are names. */
export function rolesTable({ columns, roles }, uses, categorical, onchange) {
  const row = (column) => {
    const { role, reason, certain } = roles[column.name];
    const boxes = ["input", "output"].map((use, index) => {
      const tick = ({ target }) => {
        uses.set(column, target.checked ? use : null);
        boxes[1 - index].checked = false;
        onchange(column, use);
      };
      return h("input", {
        type: "checkbox",
        "aria-label": `${column.name} is an ${use}`,
        checked: uses.get(column) === use,
        disabled: column.type === "empty",
        onchange: tick,
      });
    });
    const remarks = [
      role === "setting" && certain ? column.distinct === 1 && "it never changes" : reason,
      column.missing > 0 && `${column.missing} empty`,
      column.not_numbers > 0 && `${counted(column.not_numbers, "cell")} with no number`,
    ];
    return [
      ...boxes.map((box) => h("td.tick", h("label", box))),
      nameOf(column.name),
      readAs(column, categorical, onchange),
      nameOf(valuesOf(column)),
      certain ? role : h("strong", `${role}?`),
      h("span.hint", remarks.filter(Boolean).join("; ")),
    ];
  };
  return table(["Input", "Output", "Column", "Read as", "Values", "Role", ""], columns.map(row));
}

/** A column with a few whole numbers, such as machine numbers, can be read as names. */
function readAs(column, categorical, onread) {
  const { name, type, distinct, low, high } = column;
  const mayBeNames = type === "number" && distinct > 1 && distinct <= MOST_NAMES && [low, high].every(Number.isInteger);
  if (!mayBeNames) return categorical.has(column) ? "names" : type;
  const onchange = ({ target }) => {
    categorical[target.value === "names" ? "add" : "delete"](column);
    onread();
  };
  const option = (value) => h("option", { value, selected: categorical.has(column) === (value === "names") }, value);
  return h("select", { "aria-label": `${name} is read as`, onchange }, ["number", "names"].map(option));
}

function valuesOf(column) {
  if (column.type === "number") return rangeOf(column);
  return column.levels.slice(0, 3).join(", ") + (column.distinct > 3 ? `, and ${column.distinct - 3} more` : "");
}
