"""Charts as static SVG, for reports. Titles and legends are HTML, so long names wrap, in any script."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise, repeat
from math import ceil, floor, log10
from typing import Any, Self

import numpy as np
from contourpy import contour_generator
from numpy.typing import ArrayLike

from expert.types import Floats

BLUE, RED, GREY = "#2563a8", "#c0392b", "#8a94a1"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
"""Okabe and Ito's, which stay distinct with any colour vision."""

_VIRIDIS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
_WIDTH, _HEIGHT, _TOP, _RIGHT, _BOTTOM = 380, 250, 8, 20, 22
_LETTER_WIDTH = 7
_MARGIN = 0.04
_MOST_TICKS, _CONTOUR_BANDS = 7, 8


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str]

    @classmethod
    def over(cls, title: str, *values: ArrayLike, margin: float = _MARGIN) -> Self:
        """A linear axis that holds all the finite `values`."""
        every = np.concatenate([np.ravel(each) for each in values])
        every = every[np.isfinite(every)]
        low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
        if high - low <= 1e-12 * abs(high):
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
        low, high = low - margin * (high - low), high + margin * (high - low)
        step = _round_step(high - low, _MOST_TICKS)
        ticks = [index * step for index in range(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1)]
        return cls(title, low, high, dict(zip(ticks, _tick_texts(ticks, step), strict=True)))

    @classmethod
    def of_names(cls, title: str, names: Sequence[str]) -> Self:
        """A categorical axis, with the names at 0, 1, 2 and so on."""
        return cls(title, -0.5, len(names) - 0.5, dict(enumerate(names)))

    def share(self, values: ArrayLike) -> Floats:
        """Each value's position, from 0 at the axis's start to 1 at its end."""
        return (np.asarray(values, dtype=np.float64) - self.low) / (self.high - self.low)


def _round_step(span: float, most: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that cuts `span` into at most `most` steps."""
    power = 10.0 ** floor(log10(span / most))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor * most >= span * (1 - 1e-9))


def _tick_texts(ticks: Sequence[float], step: float) -> list[str]:
    """The ticks' labels, with just the digits that tell neighbours apart."""
    largest, last_digit = max(map(abs, ticks)), floor(log10(step) + 1e-9)
    if 1e-4 <= largest < 1e7:
        return [f"{tick:.{max(-last_digit, 0)}f}" for tick in ticks]
    return [f"{tick:.{floor(log10(largest)) - last_digit + 1}g}" for tick in ticks]


class Chart:
    """An SVG chart, whose marks are drawn in the order of the calls. A value that is not finite leaves a gap."""

    def __init__(self, title: str, x: Axis, y: Axis, *, wide: bool = False) -> None:
        self._title, self._x, self._y, self._wide = title, x, y, wide
        self._width = 2 * _WIDTH if wide else _WIDTH
        self._left = 12 + _LETTER_WIDTH * max(map(len, y.ticks.values()))
        self._marks: list[str] = []
        self._legend: list[str] = []

    def points(
        self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, *, radius: float = 3.5, tips: Iterable[str] = ()
    ) -> None:
        """Draw a scatter of points. Each of `tips` shows when the pointer rests on its point."""
        inner = [f"<title>{escape(tip)}</title>" for tip in tips] or repeat("")
        circles = "".join(
            f'<circle cx="{across:.1f}" cy="{down:.1f}" r="{radius:g}">{tip}</circle>'
            for (across, down), tip in zip(self._place(x, y).tolist(), inner, strict=False)
            if np.isfinite(across + down)
        )
        self._marks.append(f'<g fill="{colour}" fill-opacity=".75">{circles}</g>')

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, *, width: float = 2, dashed: bool = False, tip: str = ""
    ) -> None:
        dashes, title = ' stroke-dasharray="5 4"' * dashed, tip and f"<title>{escape(tip)}</title>"
        style = f'fill="none" stroke="{colour}" stroke-width="{width:g}"{dashes}'
        self._marks.append(f'<path d="{_path(self._place(x, y))}" {style}>{title}</path>')

    def band(self, x: Floats, low: ArrayLike, high: ArrayLike, colour: str = BLUE) -> None:
        lower, upper = self._place(x, low), self._place(x, high)
        runs = _finite_runs(lower + upper)
        outline = "".join(_path(np.vstack([lower[run], upper[run][::-1]])) + "Z" for run in runs)
        self._marks.append(f'<path d="{outline}" fill="{colour}" fill-opacity=".18"/>')

    def contours(self, x: Floats, y: Floats, z: Floats) -> None:
        """Filled contours of `z`, (len(y), len(x)), at round levels, with their key."""
        if not np.isfinite(z).any():
            return
        scale = Axis.over("", z, margin=0)
        step = _round_step(scale.high - scale.low, _CONTOUR_BANDS)
        levels = [index * step for index in range(ceil(scale.low / step) - 1, ceil(scale.high / step) + 1)]
        generator, texts = _generator(x, y, z), _tick_texts(levels, step)
        for index, (low, high) in enumerate(pairwise(levels)):
            shade = (len(_VIRIDIS) - 1) * (index + 0.5) / (len(levels) - 1)
            colour = "#" + "".join(f"{round(np.interp(shade, range(len(_VIRIDIS)), each)):02x}" for each in _VIRIDIS.T)
            if self._fill(generator, low, high, f'fill="{colour}"'):
                self.key(f"{texts[index]} to {texts[index + 1]}", colour)

    def veil(self, x: Floats, y: Floats, z: Floats, above: float) -> None:
        """Make the chart pale where `z`, (len(y), len(x)), is above a level."""
        self._fill(_generator(x, y, z), above, np.inf, 'fill="#fff" fill-opacity=".6"')

    def key(self, name: str, colour: str) -> None:
        """Add an entry to the legend."""
        self._legend.append(f'<span><i style="background:{colour}"></i>{escape(name)}</span>')

    def html(self) -> str:
        """The chart as a `figure` element."""
        x, y = self._x, self._y
        described = escape(f"{self._title}: {y.title} against {x.title}")
        legend = f'<p class="legend">{" ".join(self._legend)}</p>' if self._legend else ""
        return (
            f'<figure class="chart{" wide" * self._wide}"><figcaption>{escape(self._title)}</figcaption>'
            f'<p class="y">{escape(y.title)}</p>'
            f'<svg viewBox="0 0 {self._width} {_HEIGHT}" role="img" aria-label="{described}">'
            f"{self._axes()}{''.join(self._marks)}</svg>"
            f'<p class="x">{escape(x.title)}</p>{legend}</figure>'
        )

    def _axes(self) -> str:
        x, y, right, bottom = self._x, self._y, self._width - _RIGHT, _HEIGHT - _BOTTOM
        columns, rows = self._place(list(x.ticks), y.low)[:, 0], self._place(x.low, list(y.ticks))[:, 1]
        grid = [f"M{at:.1f} {_TOP}V{bottom}" for at in columns] + [f"M{self._left} {at:.1f}H{right}" for at in rows]
        # Names are cut to the room that each has, and thinned out if that is too little.
        room = (right - self._left) / _LETTER_WIDTH / len(columns)
        longest = max(map(len, x.ticks.values()))
        every = ceil(min(longest, 12) / room) or 1
        texts = [
            f'<text x="{at:.1f}" y="{bottom + 16}" text-anchor="middle">{escape(_cut(text, int(room * every)))}</text>'
            for at, text in list(zip(columns, x.ticks.values(), strict=True))[::every]
        ]
        texts += [
            f'<text x="{self._left - 6}" y="{at + 4:.1f}" text-anchor="end">{escape(text)}</text>'
            for at, text in zip(rows, y.ticks.values(), strict=True)
        ]
        frame = f"M{self._left} {_TOP}V{bottom}H{right}"
        return f'<path class="grid" d="{"".join(grid)}"/><path class="frame" d="{frame}"/>{"".join(texts)}'

    def _place(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The points in the SVG's coordinates, (n_points, 2)."""
        across = self._left + self._x.share(x) * (self._width - self._left - _RIGHT)
        down = _TOP + (1 - self._y.share(y)) * (_HEIGHT - _TOP - _BOTTOM)
        return np.column_stack(np.broadcast_arrays(across, down))

    def _fill(self, generator: Any, low: float, high: float, style: str) -> bool:
        """Fill the region between two levels, and say whether there is any."""
        outline = "".join(
            _path(self._place(*points[start:end].T)) + "Z"
            for points, offsets in zip(*generator.filled(low, high), strict=True)
            for start, end in pairwise(offsets)
        )
        if outline:
            self._marks.append(f'<path d="{outline}" fill-rule="evenodd" {style}/>')
        return bool(outline)


def _generator(x: Floats, y: Floats, z: Floats) -> Any:
    return contour_generator(x, y, np.ma.masked_invalid(z), fill_type="OuterOffset")


def _finite_runs(points: Floats) -> list[slice]:
    """Each stretch of consecutive points that are finite."""
    edges = np.flatnonzero(np.diff(np.isfinite(points).all(axis=1), prepend=False, append=False)).tolist()
    return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _path(points: Floats) -> str:
    return "".join(
        "M" + " ".join(f"{across:.1f},{down:.1f}" for across, down in points[run].tolist())
        for run in _finite_runs(points)
    )


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
