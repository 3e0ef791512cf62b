"""How soon the profiler follows a slider, in headless Chromium against the real service.

Each time runs from a slider's input event to the frame that shows the answer. The peer is Plotly, redrawing the
curves and bands in the same browser. It waits for no request, but it also draws those that are out of sight.
"""

import numpy as np
from plotly.offline import get_plotlyjs

from benchmarks.common import machine, print_markdown, trained_home
from tests.console.browser import chromium
from tests.console.odd_models import add_wide
from tests.server import Server

MODELS = {
    "leather": "leather: 2 inputs, 1 output",
    "coating": "coating (simulated): 4 inputs, 3 outputs",
    "wide": "Gaussian process on 200 random rows: 30 inputs, 3 outputs",
}
MOVES = 40
PLOTLY_MOVES = 3

_PAINTED = "const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));"
_MOVE_SLIDER = f"""async (moves) => {{
  {_PAINTED}
  // Moving an input that is not an axis of the map changes every contour.
  const axes = [...document.querySelectorAll(".map-choices select")].map(({{ value }}) => `${{value}}, slider`);
  const sliders = [...document.querySelectorAll("input[type=range]")];
  const offMap = sliders.find(({{ ariaLabel }}) => !axes.includes(ariaLabel));
  const slider = offMap ?? sliders[0];
  const changed = (node) => new Promise((done, failed) => {{
    new MutationObserver(done).observe(node, {{ childList: true }});
    setTimeout(failed, 10_000, `${{node.classList}} did not follow the slider to ${{slider.value}}`);
  }});
  const times = [];
  for (let move = 0; move < moves; move++) {{
    await new Promise((done) => setTimeout(done, 150));
    const started = performance.now();
    const shown = (selector) =>
      changed(document.querySelector(selector)).then(painted).then(() => performance.now() - started);
    const slices = shown(".slice");
    const contours = offMap ? shown(".map") : slices;
    slider.value = Number(slider.min) + (slider.max - slider.min) * (0.1 + 0.8 * ((move * 0.618) % 1));
    slider.dispatchEvent(new Event("input"));
    times.push([await slices, await contours]);
  }}
  return times;
}}"""
_REDRAW_IN_PLOTLY = f"""async ([slices, moves]) => {{
  {_PAINTED}
  const curves = slices.flatMap(({{ values, outputs }}) => Object.values(outputs).map((curve) => [values, curve]));
  const rows = Math.ceil(curves.length / 4);
  const times = [];
  for (let move = 0; move <= moves; move++) {{
    const data = curves.flatMap(([x, curve], cell) => ["low", "high", "value", "baseline"].map((part) => ({{
      x, y: curve[part].map((y) => y * (1 + move / 100)), mode: "lines", fill: part === "high" ? "tonexty" : "none",
      xaxis: `x${{cell + 1}}`, yaxis: `y${{cell + 1}}`,
    }})));
    const grid = {{ rows, columns: 4, pattern: "independent" }};
    const layout = {{ grid, height: 200 + 112 * rows, showlegend: false }};
    const started = performance.now();
    await Plotly.react(document.querySelector("div"), data, layout).then(painted);
    times.push(performance.now() - started);
  }}
  return times.slice(1);
}}"""


def measure(browser, server: Server, name: str) -> list[str]:
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(f"{server.url}/#/profiler?model={name}&pin=here")  # a pin adds a what-if request to every move
    page.wait_for_selector(".map .outline")
    slices, contours = np.array(page.evaluate(_MOVE_SLIDER, MOVES)).T
    page.goto("about:blank")
    page.set_content("<div></div>")
    page.add_script_tag(content=get_plotlyjs())
    profile = server.client.post(f"/v1/models/{name}/profile", json={}).json()
    plotly = np.median(page.evaluate(_REDRAW_IN_PLOTLY, [profile["slices"], PLOTLY_MOVES]))
    page.close()
    figures = np.median(slices), np.percentile(slices, 95), np.median(contours), plotly
    return [*(f"{ms:.0f}" for ms in figures), f"{np.median(slices) / plotly:.2f}"]


def main() -> None:
    with trained_home() as home:
        add_wide("wide", family="gp")
        with Server(home) as server, chromium() as browser:
            rows = [[title, *measure(browser, server, name)] for name, title in MODELS.items()]
    print(machine())
    print_markdown(["Model", "Slices, median ms", "95th percentile", "Contour map", "Plotly", "Slices / Plotly"], rows)


if __name__ == "__main__":
    main()
