"""From a table of the parts' features to a bundle: a classifier's or a surrogate's, with what sweeps add to it."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import orjson

from expert.errors import InputError
from expert.inference.bundle import Bundle
from expert.inference.card import Card
from expert.inference.inspection.card import ClassifierCard
from expert.inference.sweeps.card import Envelope, SweepCard, SweepRegressionCard
from expert.inference.sweeps.features import unit_of
from expert.inference.sweeps.parts import DRAWING, PART, PartReader
from expert.instruments.feature_plan import FeaturePlan
from expert.instruments.tiles.columns import reported_errors
from expert.system.progress import Progress
from expert.tables import Table, match_key
from expert.types import Floats
from expert_training.fitting.columns import left_out_warnings
from expert_training.fitting.trained import Trained, provenance
from expert_training.recipe import Recipe
from expert_training.reports.charts import COLOURS, GREY, Axis, Chart
from expert_training.reports.page import Report, Section

_PARTS_DRAWN = 24


def fit_sweeps(recipe: Recipe, plan: FeaturePlan, table: Table, progress: Progress) -> Trained:
    """A model of the parts whose files could be used, with its report."""
    errors = reported_errors(table)
    if len(errors) > len(table) / 2:
        raise InputError(f"{len(errors)} of the {len(table)} files can't be used. The first: {errors[min(errors)]}")
    usable = table.take([row for row in range(len(table)) if row not in errors])
    varying = [name for name in PartReader(plan).names if usable.has(name) and np.ptp(usable.numbers(name)[0]) != 0]
    if not (inputs := recipe.inputs or tuple(varying)):
        raise InputError(f"All the sweeps in {table.source} are the same. Give one for each part.", "data")
    units = {name: unit for name in inputs if (unit := unit_of(name))}
    recipe = recipe.model_copy(update={"inputs": inputs, "units": units | recipe.units})
    drawn = usable.take([row for row, text in enumerate(usable.texts(DRAWING)) if text] if usable.has(DRAWING) else [])
    cells = [orjson.loads(text or "") for text in drawn.texts(DRAWING)] if len(drawn) else []
    levels = [np.array(of_trace) for of_trace in zip(*cells, strict=True)]

    if recipe.outputs:
        from expert_training.surrogate.pipeline import fit_surrogate

        block = recipe.block if recipe.latest_block else ""
        trained = fit_surrogate(recipe.model_copy(update={"block": block}), usable, progress)
        is_usual, added = np.ones(len(drawn), dtype=bool), {}
    else:
        from expert_training.inspection.pipeline import fit_classifier

        trained = fit_classifier(recipe, usable, progress)
        sound = set(map(match_key, trained.recipe.sounds))
        is_usual = np.array([not sound or match_key(text or "") in sound for text in drawn.texts(recipe.label or "")])
        added = {"envelopes": [_envelope(each[is_usual]) for each in levels if is_usual.any()]}
    plain = trained.bundle.card
    first = int(isinstance(plain, ClassifierCard) and plain.no_better_than_chance)  # That warning stays in front.
    card: Card = (SweepRegressionCard if recipe.outputs else SweepCard).model_validate(
        {name: value for name, value in plain if name != "kind"}
        | added
        | {"feature_plan": plan, "provenance": provenance(table, recipe)}
        | {"warnings": (*plain.warnings[:first], *left_out_warnings(errors), *plain.warnings[first:])}
    )
    if report := trained.report_html:
        report = Report.around(report, recipe.name, card, _traces(trained.recipe, plan, drawn, levels, is_usual)).html()
    return replace(trained, table=table, bundle=Bundle(card, trained.bundle.graphs), report_html=report)


def _envelope(levels: Floats) -> Envelope:
    return Envelope(low=tuple(levels.min(axis=0).tolist()), high=tuple(levels.max(axis=0).tolist()))


def _traces(recipe: Recipe, plan: FeaturePlan, parts: Table, levels: list[Floats], is_usual: np.ndarray) -> Section:
    section = Section()
    if not levels or not is_usual.any():
        return section
    usual = "sound parts" if recipe.sound else "all parts"
    section.heading(f"Parts' traces, over the band of {usual}")
    others = np.flatnonzero(~is_usual) if not is_usual.all() else np.arange(len(parts))
    shown = others[np.unique(np.linspace(0, len(others) - 1, _PARTS_DRAWN).round().astype(int))].tolist()
    labels, names = parts.texts(recipe.label or recipe.outputs[0]), parts.texts(PART, verbatim=True)
    classes = [] if recipe.outputs else list(dict.fromkeys(labels[row] or "" for row in shown))
    colours, charts = dict(zip(classes, cycle(COLOURS), strict=False)), []
    for trace, each in zip(plan.traces, levels, strict=True):
        unit, hertz = ("GHz", 1e9) if trace.frequencies_hz[-1] >= 1e9 else ("MHz", 1e6)
        x = np.linspace(trace.frequencies_hz[0], trace.frequencies_hz[-1], each.shape[1]) / hertz
        band, title = _envelope(each[is_usual]), "Level" if trace.form == "as written" else "Level, dB"
        y = Axis.over(title, band.low, band.high, each[shown])
        chart = Chart(trace.name, Axis.over(f"Frequency, {unit}", x, margin=0), y, wide=len(levels) == 1)
        chart.band(x, band.low, band.high, GREY)
        chart.key(usual, GREY)
        for row in shown:
            colour = colours.get(labels[row] or "", COLOURS[0])
            chart.line(x, each[row], colour, width=1, tip=f"{names[row]}: {labels[row]}")
        for name, colour in colours.items():
            chart.key(name, colour)
        charts.append(chart.html())
    section.figures(charts)
    return section
