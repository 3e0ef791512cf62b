// What is to be studied, as it was typed: in the address, and in a request.

const FACTOR_FIELDS = ["name", "low", "high", "step", "levels"];
const FIELDS = ["outputs", "design", "runs", "blocks", "where"];

/** `levels` is null for a factor that has a range. */
export function newFactor() {
  return { name: "", low: "", high: "", step: "", levels: null };
}

export function readStudy(params) {
  const factors = [];
  for (let number = 1; params.has(`name.${number}`); number++) {
    const given = FACTOR_FIELDS.map((key) => [key, params.get(`${key}.${number}`)]);
    factors.push({ ...newFactor(), ...Object.fromEntries(given.filter(([, text]) => text != null)) });
  }
  while (factors.length < 2) factors.push(newFactor());
  return { factors, ...Object.fromEntries(FIELDS.map((key) => [key, params.get(key) ?? ""])) };
}

export function addressOf(study) {
  const factors = study.factors.filter(isStarted);
  const byNumber = (key) => new Map(factors.map((factor, index) => [index + 1, factor[key]]));
  return Object.fromEntries([
    ...FACTOR_FIELDS.map((key) => [key, byNumber(key)]),
    ...FIELDS.map((key) => [key, study[key] || null]),
  ]);
}

/** A mistake that would be lost in making the request, such as a repeated name. The service checks the rest. */
export function faultOf(study) {
  const factors = study.factors.filter(isStarted);
  const names = factors.map(({ name }) => name);
  if (!factors.length) return "Give at least one factor a name and a range.";
  if (names.includes("")) return `Factor ${study.factors.indexOf(factors[names.indexOf("")]) + 1} needs a name.`;
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated) return `Two factors are named “${repeated}”. Rename one.`;
  const open = factors.find(({ low, high, levels }) => levels == null && !(low && high));
  if (open) return `Give “${open.name}” both ends of its range.`;
  const count = ["runs", "blocks"].find((key) => !/^\d*$/.test(study[key]));
  return count && `The number of ${count} must be a whole number, or empty.`;
}

export function bodyOf({ factors, outputs, design, runs, blocks, where }) {
  const started = factors.filter(isStarted);
  const values = ({ name, low, high, levels }) => [name, levels == null ? { min: low, max: high } : listOf(levels)];
  const stepped = started.filter(({ step, levels }) => step && levels == null);
  return {
    factors: Object.fromEntries(started.map(values)),
    steps: Object.fromEntries(stepped.map(({ name, step }) => [name, step])),
    outputs: listOf(outputs),
    design: design || null,
    runs: runs ? Number(runs) : null,
    blocks: blocks ? Number(blocks) : null,
    where: where.split(";").filter((text) => text.trim()),
  };
}

function isStarted({ name, low, high, levels }) {
  return Boolean(name || (levels ?? (low || high)));
}

/** Commas separate the items, unless there is a semicolon: then a comma belongs to its item, as in "0,5; 1,5". */
function listOf(text) {
  const items = text.split(text.includes(";") ? ";" : ",");
  return items.map((item) => item.trim()).filter(Boolean);
}
