// The contour map of two inputs, with the others held at the setting.

import { chart, crosshair, dots, onDrag, scale, ticksOf, xLabels, yLabels } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { modelPath, post } from "../shared/api.js";
import { fill, h, s } from "../shared/dom.js";
import { titled } from "../shared/format.js";
import { following } from "../shared/pacing.js";
import { field, notice, panel, select } from "../shared/widgets.js";
import { drawContour } from "./contour.js";
import { byImportance, domainOf, placeOf, shownOrder, valueAt } from "./inputs.js";
import { mixtureOf } from "./mixture.js";
import { triangle } from "./triangle.js";

const POINTS = 41;
const GUTTER_PX = 52;

/** `onset(...pairs)` moves the setting, and `onchoice()` follows a change of axes. Null with fewer than two inputs. */
export function contourMap({ name, card }, state, { onset, onchoice }) {
  // In a mixture of two parts the first determines the second, so only the first is offered.
  const follows = ({ name }) => card.mixtures.some(({ parts }) => parts.length === 2 && parts[1] === name);
  const varying = shownOrder(card).filter((input) => input.low < input.high && !follows(input));
  if (varying.length < 2) return null;
  const named = (variables, wanted) => variables.find((each) => each.name === wanted);
  const rank = (input) => (input.levels ? 2 : mixtureOf(card, input) ? 0 : 1);
  const numbersFirst = (inputs) => inputs.toSorted((one, other) => rank(one) - rank(other));
  // The map starts with the two inputs that matter most. A mixture's triangle has its parts in their own order.
  const chosen = numbersFirst(card.mixtures.length ? varying : byImportance(card, varying)).slice(0, 2);
  const usual = numbersFirst(varying.filter((input) => chosen.includes(input)));
  state.x = (named(varying, state.x) ?? usual[0]).name;
  state.y = (named(varying, state.y !== state.x && state.y) ?? usual.find((each) => each.name !== state.x)).name;
  state.z = (named(card.outputs, state.z) ?? card.outputs[0]).name;

  let [contour, inputs, now, pinned, axes, ternary, asked] = [];
  const marker = s("g");
  const status = h("div");
  const svg = chart("map", "Contour map", (width, height) => {
    if (!contour) return null;
    ternary = triangle(card, inputs, width, height);
    const [x, y] = (axes = [
      ternary?.x ?? scale(domainOf(inputs[0], contour.x.values), [GUTTER_PX, width - 6]),
      ternary?.y ?? scale(domainOf(inputs[1], contour.y.values), [height - 20, 6]),
    ]);
    drawMarker();
    return [
      drawContour(contour, inputs, state.z, now.targets ?? {}, x, y, ternary),
      s("path.dots.far", {
        d: dots(card.measured.map((row) => pixelOf((input) => row[card.inputs.indexOf(input)]))),
      }),
      !ternary && xLabels(x, ticksOf(inputs[0], x, 60), height - 4),
      !ternary && yLabels(y, ticksOf(inputs[1], y, 45, GUTTER_PX - 6), GUTTER_PX - 6),
      marker,
    ];
  });
  onDrag(svg, (...pixels) => {
    if (!axes) return;
    const values =
      ternary?.valuesAt(pixels) ??
      inputs.map((input, axis) => valueAt(input, axes[axis].invert(pixels[axis]), axes[axis].domain));
    onset(...inputs.map((input, axis) => [input, values[axis]]));
  });

  function pixelOf(valueOf) {
    const pixel = inputs.map((input, axis) => axes[axis](valueOf(input)));
    return ternary?.place(pixel) ?? pixel;
  }

  function drawMarker() {
    const place = ({ at }) => pixelOf((input) => placeOf(input, at[input.name]));
    const circle = (className, [cx, cy]) => s(`circle.${className}`, { cx, cy, r: 5 });
    const [cx, cy] = place(now);
    const cross = !ternary && crosshair(...axes, cx, cy);
    fill(marker, cross, pinned && circle("pin", place(pinned)), circle("here", [cx, cy]));
  }

  /** The map's own inputs are sent as constants while in range, so that moving them does not fetch the same grid. */
  function question() {
    const matters = ({ name, levels, low, high }) =>
      mixtureOf(card, { name }) ||
      ![state.x, state.y].includes(name) ||
      !(levels || (low <= now.at[name] && now.at[name] <= high));
    const at = Object.fromEntries(
      card.inputs.map((input) => [input.name, matters(input) ? now.at[input.name] : (input.levels?.[0] ?? input.low)]),
    );
    return { x: state.x, y: state.y, at, points: POINTS };
  }

  const fetchGrid = following(
    () => post(modelPath(name, "contour"), question()),
    (reply) => {
      [contour, inputs] = [reply, [reply.x, reply.y].map(({ input }) => named(varying, input))];
      fill(status);
      svg.redraw();
    },
    (error) => {
      asked = null;
      fill(status, notice("error", error.message));
    },
  );

  function refresh() {
    const key = JSON.stringify([question(), now.targets, state.z]);
    if (key !== asked) fetchGrid();
    asked = key;
    if (axes) drawMarker();
  }

  function choiceOf(axis, variables) {
    const options = variables.map((each) => [each.name, titled(each)]);
    return select(options, state[axis], (chosen) => choose(axis, chosen));
  }

  function choose(axis, chosen) {
    const other = { x: "y", y: "x" }[axis];
    if (other && state[other] === chosen) choices[other].value = state[other] = state[axis];
    state[axis] = chosen;
    onchoice();
    if (now) refresh();
  }

  const choices = { z: choiceOf("z", card.outputs), x: choiceOf("x", varying), y: choiceOf("y", varying) };
  return {
    element: panel(
      "Contour map",
      h("div.map-choices", field("Show", choices.z), field("Up", choices.y), field("Across", choices.x)),
      svg,
      status,
      legend(
        ["area", "in-spec.on-map", "In specification"],
        ["area", "extrapolated", "Extrapolated"],
        card.measured.length > 0 && ["dot", "dots.far", "Measured"],
      ),
    ),
    show(...profiles) {
      [now, pinned] = profiles;
      refresh();
    },
  };
}
