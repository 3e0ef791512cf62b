// Numbers, units and times, as people read them. Thousands get a thin space, as a comma may be a decimal mark.

const UNIT_SIGNS = new Map([
  ["um", "µm"],
  ["deg", "°"],
  ["A/dm2", "A/dm²"],
]);
const DASH = "–";

/** To a number of significant digits, but never rounding a whole part. */
export function figure(value, digits = 3) {
  if (value == null) return DASH;
  return value ? fixed(value, digits - 1 - Math.floor(Math.log10(Math.abs(value)))) : "0";
}

/** With enough decimals to show a step of `resolution`. */
export function resolved(value, resolution) {
  return fixed(value, Math.ceil(-Math.log10(resolution) - 1e-9));
}

/** A variable's value, to the precision that suits its range. */
export function amount(value, variable) {
  if (value == null) return DASH;
  return typeof value === "string" ? value : resolved(value, span(variable) / 500);
}

/** Like `amount`, without trailing zeros: for a setting or a reading, where they imply no precision. */
export function plain(value, variable) {
  return typeof value === "string" ? value : amount(value, variable).replace(/\.0+$|(\.\d*[1-9])0+$/, "$1");
}

/** A value to be set, with every digit that it has. */
export function exact(value) {
  if (typeof value === "string") return value;
  const [digits, power] = Number(value.toPrecision(10)).toExponential().split("e");
  return fixed(value, (digits.split(".")[1]?.length ?? 0) - Number(power));
}

export function rangeOf(variable) {
  return withUnit(`${plain(variable.low, variable)} to ${plain(variable.high, variable)}`, variable);
}

/** A narrow interval gets up to two more digits, so that its ends differ. */
export function interval(low, high, variable) {
  const resolution = Math.min(span(variable) / 500, Math.max((high - low) / 2, span(variable) / 50_000));
  return `${resolved(low, resolution)} to ${resolved(high, resolution)}`;
}

export function signed(text) {
  return /[1-9]/.test(text) && !text.startsWith("−") ? `+${text}` : text;
}

export function percent(share, decimals = 1) {
  return share == null ? DASH : `${fixed(100 * share, decimals)}\u00a0%`;
}

/** An estimated probability, which should not look like a certainty. */
export function chance(share) {
  if (share > 0.99) return `over ${percent(0.99, 0)}`;
  return share < 0.01 ? `under ${percent(0.01, 0)}` : percent(share, 0);
}

export function unit(variable) {
  return UNIT_SIGNS.get(variable?.unit) ?? variable?.unit ?? "";
}

export function withUnit(text, variable) {
  return unit(variable) ? `${text}${unit(variable) === "°" ? "" : "\u00a0"}${unit(variable)}` : text;
}

/** The name, and the unit unless the name already ends in it. */
export function titled(variable) {
  const isNamed = [`(${variable.unit})`, `[${variable.unit}]`, `, ${variable.unit}`].some((end) =>
    variable.name.endsWith(end),
  );
  return variable.unit && !isNamed ? `${variable.name} (${unit(variable)})` : variable.name;
}

/** The width of a variable's range. It is never 0, so that it can be divided by. */
export function span({ low, high }) {
  return high - low || Math.abs(high) || 1;
}

export function sum(values) {
  return values.reduce((total, each) => total + each, 0);
}

export function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

export function counted(count, noun) {
  return `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
}

/** How many `items` had each outcome, as in "5 tiles: 4 accept, 1 reject." */
export function tally(items, noun, outcomeOf) {
  const counts = [...Map.groupBy(items, outcomeOf)].map(([outcome, some]) => `${some.length} ${outcome}`);
  return `${counted(items.length, noun)}: ${counts.join(", ")}.`;
}

/** Local time. The date is left out when it is today's. */
export function moment(time, timeStyle = "medium") {
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString("en-GB", { timeStyle, ...(!isToday && { dateStyle: "medium" }) });
}

function fixed(value, decimals) {
  const size = Math.abs(value);
  if (decimals > 7 || size >= 1e9) return value ? scientific(value) : "0";
  const [whole, fraction] = size.toFixed(Math.max(decimals, 0)).split(".");
  const digits =
    (whole.length > 4 ? whole.replace(/\B(?=(\d{3})+$)/g, "\u202f") : whole) + (fraction ? `.${fraction}` : "");
  return value < 0 && /[1-9]/.test(digits) ? `−${digits}` : digits;
}

function scientific(value) {
  const text = value.toExponential(3).replace(/\.?0*e\+?/, "e");
  return text.replaceAll("-", "−");
}
