"""A training report: one HTML page with no script, which shows offline and prints. Users' text stays text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import NamedTuple

from expert.findings import sentences
from expert.inference.card import Card
from expert.inference.summary import summarize
from expert_training.reports.charts import BLUE

_MOST_BARS = 10


class Section:
    """Headings, text, tables and figures, in order."""

    def __init__(self) -> None:
        self.parts: list[str] = []

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, style: str = "") -> None:
        """Add a paragraph. `style` is a class of the style sheet."""
        self.parts.append(f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>")

    def items(self, texts: Iterable[str]) -> None:
        self.parts.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>")

    def equation(self, text: str) -> None:
        self.parts.append(equation(text))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], style: str = "") -> None:
        self.parts.append(table(header, rows, style))

    def figures(self, figures: Iterable[str]) -> None:
        """Add figures side by side. Each is the HTML of a `Chart`, a `figure` or `bars`, or of several."""
        panels = [each if each.count("<figure") == 1 else f"<div>{each}</div>" for each in figures if each]
        self.parts.append(f'<div class="panels">{"".join(panels)}</div>')


class Report(Section):
    """What a kind of model adds to its card: the `pictures` of the first screen, and the details."""

    def __init__(self, pictures: Iterable[str] = ()) -> None:
        super().__init__()
        self.pictures = list(pictures)

    def html(self, name: str, card: Card) -> str:
        """The whole page: the card's summary, the pictures, its warnings and notes, the details, and its scores."""
        page = Section()
        _opening(page, card)
        page.figures(self.pictures)
        _remarks(page, card)
        page.parts += self.parts
        _scores(page, card)
        title, body = escape(f"Training report: {name}"), "\n".join(page.parts)
        style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{title}</title>'
            f'<link rel="icon" href="data:,"><style>{style}</style></head>\n'
            f"<body><main><h1>{title}</h1>\n{body}\n</main></body></html>"
        )


def _opening(page: Section, card: Card) -> None:
    if summary := summarize(card):
        page.text(summary.sentence, "sentence")
        page.table(list(summary.figures[0]), [list(row.values()) for row in summary.figures], "summary")
        for remark in summary.remarks:
            page.text(remark)
    cautions = ["The data is simulated, so every figure describes the simulation, not a plant."] * card.simulated
    if count := len(card.warnings):
        cautions.append(f"Read the {f'{count} warnings' if count > 1 else 'warning'} below before you rely on it.")
    if cautions:
        page.text(" ".join(cautions), "warning")


def _remarks(page: Section, card: Card) -> None:
    if card.warnings:
        page.heading("Warnings")
    for warning in card.warnings:
        page.text(warning, "warning")
    # The opening has the comparison with a formula already.
    if notes := sentences((each for each in card.findings if each["code"] != "against_formula"), "note"):
        page.heading("Notes")
        page.items(notes)


def _scores(page: Section, card: Card) -> None:
    page.heading("Quality, cross-validated")
    page.table(
        ["Target", "Metric", "Model", "Value", "Baseline", "Baseline's value"],
        [(q.target, q.metric, q.family, q.value, q.baseline, q.baseline_value) for q in card.quality],
    )
    if card.scores:
        page.heading("Families compared")
        page.text("The best of many scores is partly luck, so quote the figures under Quality.")
        page.table(
            ["Target", "Family", "Metric", "Value", "Chosen"],
            [(s.target, s.family, s.metric, s.value, "yes" if s.chosen else "") for s in card.scores],
        )
    if origin := card.provenance:
        page.text(f"Trained on {origin.rows} rows with SHA-256 {origin.data_sha256[:16]}, and seed {origin.seed}.")


class Shaded(NamedTuple):
    """A count whose cell in a `table` has a background colour."""

    value: int
    colour: str


def table(header: Sequence[str], rows: Iterable[Sequence[object]], style: str = "") -> str:
    """An HTML table with rounded numbers and escaped text. The "summary" style stacks rows on a narrow screen."""
    rows = list(rows)
    numeric = [any(isinstance(row[column], int | float | Shaded) for row in rows) for column in range(len(header))]
    aligned = [' class="number"' * each for each in numeric]
    head = "".join(f"<th{attribute}>{escape(name)}</th>" for name, attribute in zip(header, aligned, strict=True))
    attributes = [f' data-name="{escape(name)}"' for name in header] if style == "summary" else aligned
    body = "".join(f"<tr>{''.join(map(_cell, row, attributes))}</tr>" for row in rows)
    return f'<div class="scroll {style}" tabindex="0"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _cell(value: object, attributes: str) -> str:
    if isinstance(value, Shaded):
        return _cell(value.value, f'{attributes} style="background:{value.colour}"')
    text = "" if value is None else number(value) if isinstance(value, float) else str(value)
    return f"<td{attributes}>{escape(text)}</td>"


def number(value: float, digits: int = 4) -> str:
    """`value` to `digits` significant digits, with no exponent for an everyday number."""
    return f"{float(f'{value:.{digits}g}'):.9g}"


def equation(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def figure(title: str, hint: str, content: str, *, wide: bool = False) -> str:
    """A captioned figure around `content`, which is HTML such as a `table`."""
    style = ' class="wide"' * wide
    return f"<figure{style}><figcaption>{escape(title)}</figcaption><p>{escape(hint)}</p>{content}</figure>"


def bars(title: str, hint: str, rows: Sequence[tuple[str, float, str, str]], most: int = _MOST_BARS) -> str:
    """A figure of the longest bars, or nothing if there are none. A row has a name, a length, a text and a colour."""
    ranked = sorted(rows, key=lambda row: -row[1])[:most]
    if not ranked or not ranked[0][1]:
        return ""
    body = "".join(
        f'<tr><td>{escape(name)}</td><td><i style="width:{length / ranked[0][1]:.1%};background:{colour}"></i></td>'
        f'<td class="number">{escape(text)}</td></tr>'
        for name, length, text, colour in ranked
    )
    rest = f"<p>The largest {most} of {len(rows)}.</p>" if len(rows) > most else ""
    return figure(title, hint, f'<table class="bars">{body}</table>{rest}')


def share_bars(title: str, hint: str, shares: Mapping[str, float], most: int = _MOST_BARS) -> str:
    return bars(title, hint, [(name, share, f"{100 * share:.0f} %", BLUE) for name, share in shares.items()], most)
