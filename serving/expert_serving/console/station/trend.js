// The reject rate and the drift, over time.

import { across, chart, dots, gridLines, line, rounded, scale, ticks, xLabels, yLabels } from "../plots/chart.js";
import { legend } from "../plots/legend.js";
import { get, modelPath } from "../shared/api.js";
import { fill, h, s } from "../shared/dom.js";
import { moment, percent } from "../shared/format.js";
import { badge, notice, panel, select } from "../shared/widgets.js";

const WINDOWS = [50, 200, 1000];
const GUTTER_PX = 42;
const HOUR_MS = 3_600_000;

export function trendPanel({ name, card }, { station }) {
  const [content, alarm] = [h("div.stack"), h("span")];
  let size = WINDOWS[0];

  /** Resolves to whether it worked. */
  async function refresh() {
    const asked = size;
    try {
      const drift = await get(modelPath(name, "drift"), { window: size, station });
      if (asked === size) fill(content, describe(drift, card.sound != null));
      const title = drift.sensor_alarms.length ? "Sensor fault" : "Drift: see Over time, below";
      fill(alarm, drift.drifting && badge("bad", title, drift.message));
      return true;
    } catch (error) {
      fill(content, notice("error", error.message));
      return false;
    }
  }

  const choose = (chosen) => {
    size = chosen;
    refresh();
  };
  const options = WINDOWS.map((each) => [each, `A point per ${each}`]);
  const sizes = select(options, size, choose, "Inspections per point");
  return { element: panel(["Over time", sizes], content), alarm, refresh };
}

function describe({ message, drifting, trend: periods, reject_rate, review_rate }, hasVerdicts) {
  // The oldest period may be short. It is left out, because the rate of a few items would be a false spike.
  const trend = periods.filter(({ count }) => count === periods.at(-1).count);
  const rate = (title, { recent }) => `${title} ${percent(recent, 0)}`;
  const series = (className, field, factor) => ({ className, values: trend.map((period) => factor * period[field]) });
  const rates = [series("reject", "reject_rate", 100), series("review", "review_rate", 100)];
  return [
    drifting ? notice("warning", h("strong", "Drift. "), message) : h("p.hint", message),
    trend.length > 0 &&
      hasVerdicts && [
        legend(
          ["line", "series.reject", rate("Rejected", reject_rate)],
          ["line", "series.review", rate("Sent to review", review_rate)],
        ),
        timeChart("Reject and review rates", trend, rates, { least: 5, suffix: " %" }),
      ],
    trend.some(({ drift }) => drift > 0) && [
      legend(["line", "series.drift", "Drift of the parameter that moved most"], ["line", "alarm", "Alarm"]),
      timeChart("Drift", trend, [series("drift", "drift", 1)], { least: 1.25, alarm: 1 }),
    ],
  ];
}

/** Periods hold equal counts, so they are spaced evenly, and labelled with their times. */
function timeChart(label, periods, series, { least, suffix = "", alarm }) {
  return chart("trend", label, (width, height) => {
    const x = scale([-0.5, periods.length - 0.5], [GUTTER_PX, width]);
    const y = scale(rounded([0, Math.max(least, ...series.flatMap(({ values }) => values))], 4), [height - 20, 6]);
    const marks = ticks(y.domain, 3).map(({ value, text }) => ({ value, text: text + suffix }));
    const isBrief = Date.parse(periods.at(-1).time) - Date.parse(periods[0].time) < HOUR_MS;
    const times = periods.map(({ time }, value) => ({ value, text: moment(time, isBrief ? "medium" : "short") }));
    const stride = Math.ceil((periods.length * (8 * times[0].text.length + 24)) / (width - GUTTER_PX));
    const labels = times.filter(({ value }) => (periods.length - 1 - value) % stride === 0);
    const draw = ({ className, values }) => {
      const points = values.map((value, index) => [x(index), y(value)]);
      return [
        s(`path.series.${className}`, { d: line(points) }),
        s(`path.dots.series.${className}`, { d: dots(points) }),
      ];
    };
    return [
      gridLines(x, y, marks),
      alarm && s("path.alarm", { d: across(x, y(alarm)) }),
      series.map(draw),
      yLabels(y, marks, GUTTER_PX - 6),
      xLabels(x, labels, height - 3),
    ];
  });
}
