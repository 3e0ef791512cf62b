// Which measured rows to draw on a slice. A row belongs on it only if its other inputs are near the setting.

import { span, sum } from "../shared/format.js";
import { placeOf } from "./inputs.js";

const NEAR = 0.1; // of an input's range
const MOST_ROWS = 60;

/** A function from an input's column to the `near` rows and the nearest of the `far` ones. */
export function rowsBySlice({ inputs, measured }, at) {
  const places = inputs.map((input) => placeOf(input, at[input.name]));
  const gap = (row, column) =>
    inputs[column].levels
      ? Number(row[column] !== places[column])
      : Math.abs(row[column] - places[column]) / span(inputs[column]);
  const rows = measured.map((row) => {
    const gaps = inputs.map((_, column) => gap(row, column));
    return { row, gaps, squares: sum(gaps.map((each) => each ** 2)), wide: gaps.filter((each) => each > NEAR).length };
  });
  return (column) => {
    const distance = ({ gaps, squares }) => squares - gaps[column] ** 2;
    const isNear = ({ gaps, wide }) => wide === Number(gaps[column] > NEAR);
    const far = rows.filter((each) => !isNear(each)).sort((one, other) => distance(one) - distance(other));
    return { near: rows.filter(isNear).map(({ row }) => row), far: far.slice(0, MOST_ROWS).map(({ row }) => row) };
  };
}
