// The grid of slices: a row for each output and a column for each input, in as many bands as the width needs.

import { chart, clamp, extent, onDrag, rounded, scale, ticks, ticksOf, xLabels, yLabels } from "../plots/chart.js";
import { fill, h } from "../shared/dom.js";
import { amount, withUnit } from "../shared/format.js";
import { nameOf } from "../shared/widgets.js";
import { domainOf, shownOrder, valueAt } from "./inputs.js";
import { rowsBySlice } from "./measured.js";
import { drawSlice } from "./slice.js";

const GUTTER_PX = 48;
const LEAST_COLUMN_PX = 150;
const HALF_THUMB_PX = 8;
const CAPTION_PX = 17;
const PAUSE_MS = 250;
const FRAME_MS = 20;

/** `controls` has the control for each input's name. `onset(input, value)` follows a drag on a plot. */
export function sliceGrid(card, state, controls, onset) {
  const element = h("div.slices");
  const inputs = shownOrder(card);
  let [perBand, scene, timer] = [0, null, null];

  const xScale = (input, width) =>
    scale(domainOf(input, scene.now.slices[card.inputs.indexOf(input)].values), [HALF_THUMB_PX, width - HALF_THUMB_PX]);
  const yScale = (output, height) => scale(scene.domains.get(output), [height - 5, CAPTION_PX]);
  const yTicks = (y) => ticks(y.domain, (y.range[0] - y.range[1]) / 32);

  function part(className, label, draw) {
    return chart(className, label, (width, height) => scene && draw(width, height));
  }

  function plot(input, output) {
    const columns = [card.inputs.indexOf(input), card.inputs.length + card.outputs.indexOf(output)];
    const svg = part("slice", `${output.name} against ${input.name}`, (width, height) => {
      const y = yScale(output, height);
      const cell = { input, output, columns, rows: scene.rowsOf(columns[0]) };
      return drawSlice(cell, scene.now, scene.pinned, xScale(input, width), y, yTicks(y));
    });
    onDrag(svg, (pixel) => {
      const x = scene && xScale(input, svg.clientWidth);
      if (x && input.low < input.high) onset(input, valueAt(input, x.invert(pixel), x.domain));
    });
    return svg;
  }

  function outputRow(output, some) {
    const value = h("strong.value");
    value.redraw = () => scene && fill(value, withUnit(amount(scene.now.prediction[output.name], output), output));
    const axis = part("y-axis", null, (width, height) =>
      yLabels(yScale(output, height), yTicks(yScale(output, height)), width),
    );
    return [h("div.output-title", nameOf(output.name), value), axis, some.map((input) => plot(input, output))];
  }

  function xAxis(input) {
    return part("x-axis", null, (width) => xLabels(xScale(input, width), ticksOf(input, xScale(input, width), 55), 11));
  }

  function band(some, outputs) {
    const columns = `${GUTTER_PX}px repeat(${perBand}, minmax(0, 1fr))`;
    return h(
      "div.band-of-slices",
      { style: { gridTemplateColumns: columns } },
      h("span.gutter"),
      some.map(({ name }) => controls.get(name).element),
      outputs.map((output) => outputRow(output, some)),
      h("span.gutter"),
      some.map(xAxis),
    );
  }

  function arrange() {
    const outputs = card.outputs.filter(({ name }) => state.shown.has(name));
    const starts = [...inputs.keys()].filter((index) => index % perBand === 0);
    const bands = starts.map((start) => band(inputs.slice(start, start + perBand), outputs));
    element.dataset.rows = outputs.length;
    fill(element, bands);
    redraw();
  }

  /** Bands that are out of sight wait for a pause, and then go one by one, so that they never hold up a slider. */
  function redraw() {
    clearTimeout(timer);
    const bands = [...element.children];
    const inSight = bands.filter(
      (each) => each.getBoundingClientRect().bottom > 0 && each.getBoundingClientRect().top < innerHeight,
    );
    const waiting = bands.filter((each) => !inSight.includes(each));
    const catchUp = () => {
      if (!waiting.length) return;
      redrawBand(waiting.shift());
      timer = setTimeout(catchUp, FRAME_MS);
    };
    inSight.forEach(redrawBand);
    timer = setTimeout(catchUp, PAUSE_MS);
  }

  new ResizeObserver(([{ contentRect }]) => {
    const fitting = clamp(Math.floor((contentRect.width - GUTTER_PX) / LEAST_COLUMN_PX), 1, inputs.length);
    const even = Math.ceil(inputs.length / Math.ceil(inputs.length / fitting));
    if (even === perBand) return;
    perBand = even;
    requestAnimationFrame(arrange); // a resize within the observer would be reported as a loop
  }).observe(element);

  return {
    element,
    arrange,
    show(now, pinned) {
      const domains = new Map(card.outputs.map((output) => [output, domainFor(output, now, pinned, state.zoom)]));
      scene = { now, pinned, domains, rowsOf: rowsBySlice(card, now.at) };
      redraw();
    },
  };
}

function redrawBand(band) {
  for (const part of band.querySelectorAll(".chart, .value")) part.redraw();
}

/** An output's slices share one axis, so that their slopes can be compared. */
function domainFor(output, now, pinned, zoom) {
  const { name } = output;
  const wanted = now.targets?.[name];
  const values = now.slices.flatMap(({ outputs }) => outputs[name].value);
  const always = [now.prediction[`${name}_low`], now.prediction[`${name}_high`], pinned?.prediction[name]];
  const unlessZoomed = zoom ? [] : [output.low, output.high, wanted?.min, wanted?.max];
  return rounded(extent([...values, ...always, ...unlessZoomed]), 8);
}
