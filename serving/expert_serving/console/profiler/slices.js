// The grid of slices: a row for each output and a column for each input, in as many bands as the width needs.

import { chart, clamp, extent, onDrag, rounded, scale, ticks, ticksOf, xLabels, yLabels } from "../plots/chart.js";
import { fill, h } from "../shared/dom.js";
import { amount, withUnit } from "../shared/format.js";
import { nameOf } from "../shared/widgets.js";
import { domainOf, valueAt } from "./inputs.js";
import { rowsBySlice } from "./measured.js";
import { drawSlice } from "./slice.js";

const GUTTER_PX = 48;
const LEAST_COLUMN_PX = 150;
const HALF_THUMB_PX = 8;
const CAPTION_PX = 17;
const MANY_INPUTS = 7;

export function isSortedByImportance({ inputs, analyses }) {
  return inputs.length >= MANY_INPUTS && analyses.length > 0;
}

/** `controls` has an element for each input's name. `onset(input, value)` follows a drag on a plot. */
export function sliceGrid(card, state, controls, onset) {
  const element = h("div.slices");
  const inputs = isSortedByImportance(card) ? byImportance(card) : card.inputs;
  let [perBand, parts, scene] = [0, [], null];

  const xScale = (input, width) =>
    scale(domainOf(input, scene.now.slices[card.inputs.indexOf(input)].values), [HALF_THUMB_PX, width - HALF_THUMB_PX]);
  const yScale = (output, height) => scale(scene.domains.get(output), [height - 5, CAPTION_PX]);
  const yTicks = (y) => ticks(y.domain, (y.range[0] - y.range[1]) / 32);

  function part(className, label, draw) {
    parts.push(chart(className, label, (width, height) => scene && draw(width, height)));
    return parts.at(-1);
  }

  function plot(input, output) {
    const columns = [card.inputs.indexOf(input), card.inputs.length + card.outputs.indexOf(output)];
    const svg = part("slice", `${output.name} against ${input.name}`, (width, height) => {
      const y = yScale(output, height);
      const cell = { input, output, columns, rows: scene.rows[columns[0]] };
      return drawSlice(cell, scene.now, scene.pinned, xScale(input, width), y, yTicks(y));
    });
    onDrag(svg, (pixel) => {
      const x = scene && xScale(input, svg.clientWidth);
      if (x && input.low < input.high) onset(input, valueAt(input, x.invert(pixel), x.domain));
    });
    return svg;
  }

  function outputRow(output, some) {
    const value = h("strong");
    parts.push({ redraw: () => scene && fill(value, withUnit(amount(scene.now.prediction[output.name], output), output)) });
    const axis = part("y-axis", null, (width, height) => yLabels(yScale(output, height), yTicks(yScale(output, height)), width));
    return [h("div.output-title", nameOf(output.name), value), axis, some.map((input) => plot(input, output))];
  }

  function xAxis(input) {
    return part("x-axis", null, (width) => xLabels(xScale(input, width), ticksOf(input, xScale(input, width), 55), 11, width));
  }

  function arrange() {
    parts = [];
    const outputs = card.outputs.filter(({ name }) => !state.hidden.has(name));
    element.dataset.rows = Math.min(outputs.length, 3);
    const bands = Array.from({ length: Math.ceil(inputs.length / perBand) }, (_, band) => inputs.slice(band * perBand, (band + 1) * perBand));
    const band = (some) =>
      h(
        "div.band-of-slices",
        { style: { gridTemplateColumns: `${GUTTER_PX}px repeat(${perBand}, minmax(0, 1fr))` } },
        outputs.map((output) => outputRow(output, some)),
        h("span.gutter"),
        some.map(xAxis),
        h("span.gutter"),
        some.map(({ name }) => controls.get(name).element),
      );
    fill(element, bands.map(band));
    redraw();
  }

  new ResizeObserver(([{ contentRect }]) => {
    const fitting = clamp(Math.floor((contentRect.width - GUTTER_PX) / LEAST_COLUMN_PX), 1, inputs.length);
    const even = Math.ceil(inputs.length / Math.ceil(inputs.length / fitting));
    if (even === perBand) return;
    perBand = even;
    requestAnimationFrame(arrange); // a change of height from in here would be reported as a loop
  }).observe(element);

  function redraw() {
    for (const each of parts) each.redraw();
  }

  return {
    element,
    arrange,
    show(now, pinned) {
      const domains = new Map(card.outputs.map((output) => [output, domainFor(output, now, pinned, state.zoom)]));
      scene = { now, pinned, domains, rows: rowsBySlice(card, now.at) };
      redraw();
    },
  };
}

/** An output's slices share one axis, so that their slopes can be compared. */
function domainFor(output, now, pinned, zoom) {
  const { name } = output;
  const wanted = now.targets?.[name];
  const values = now.slices.flatMap(({ outputs }) => outputs[name].value);
  const always = [now.prediction[`${name}_low`], now.prediction[`${name}_high`], pinned?.prediction[name]];
  return rounded(extent([...values, ...always, ...(zoom ? [] : [output.low, output.high, wanted?.min, wanted?.max])]), 8);
}

function byImportance({ inputs, analyses }) {
  const importance = ({ name }) => Math.max(...analyses.map(({ importances }) => importances[name] ?? 0));
  return inputs.toSorted((one, other) => importance(other) - importance(one));
}
