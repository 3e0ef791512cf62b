"""From a table of the parts' features to a bundle: a classifier's or a surrogate's, with what sweeps add to it."""

from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import orjson

from expert.errors import InputError
from expert.inference.bundle import Bundle
from expert.inference.card import Card
from expert.inference.sweeps.card import Envelope, SweepCard, SweepRegressionCard
from expert.inference.sweeps.features import unit_of
from expert.inference.sweeps.parts import DRAWING, PART, PartReader
from expert.instruments.feature_plan import FeaturePlan
from expert.instruments.tiles.columns import reported_errors
from expert.system.progress import Progress
from expert.tables import Table, match_key
from expert.types import Bools, Floats
from expert_training.fitting.columns import left_out_findings
from expert_training.fitting.trainer import Trained, provenance
from expert_training.recipe import Recipe
from expert_training.reports.charts import COLOURS, GREY, Axis, Chart
from expert_training.reports.page import Section
from expert_training.sweeps.trainer import PartTable

_PARTS_DRAWN = 24


def fit_sweeps(recipe: Recipe, table: Table, progress: Progress) -> Trained:
    """A model of the parts whose files could be used, with its report."""
    if isinstance(table, PartTable):
        recipe = Recipe.model_validate(dict(recipe) | table.settled)
    if (plan := recipe.feature_plan) is None:
        raise InputError(f"{table.source} is a table, and sweeps are files. Give their folder.", "data")
    errors = reported_errors(table)
    if len(errors) > len(table) / 2:
        raise InputError(f"{len(errors)} of the {len(table)} files can't be used. The first: {errors[min(errors)]}")
    usable = table.take([row for row in range(len(table)) if row not in errors])
    recipe = _with_inputs(recipe, plan, usable)
    drawn, levels = _drawings(usable)
    is_usual = _are_usual(drawn, recipe)
    if recipe.outputs:
        from expert_training.surrogate.pipeline import fit_surrogate

        block = recipe.block if recipe.latest_block else ""
        trained = fit_surrogate(recipe.model_copy(update={"block": block}), usable, progress, inputs_are_set=False)
        fields = {name: value for name, value in trained.bundle.card if name != "kind"}
        card: Card = SweepRegressionCard(**fields, feature_plan=plan)
    else:
        from expert_training.inspection.pipeline import fit_classifier

        envelopes = [_envelope(each[is_usual]) for each in levels if is_usual.any()]
        trained = fit_classifier(recipe, usable, progress, partial(SweepCard, feature_plan=plan, envelopes=envelopes))
        card = trained.bundle.card
    findings = [*left_out_findings(table, errors), *card.findings]
    card = card.with_findings(sorted(findings, key=lambda each: each["code"] != "no_better_than_chance"))
    card = card.model_copy(update={"provenance": provenance(table, recipe)})
    if report := trained.report:
        report.parts = [*_traces(trained.recipe, plan, drawn, levels, is_usual).parts, *report.parts]
    return replace(trained, table=table, bundle=Bundle(card, trained.bundle.graphs))


def _with_inputs(recipe: Recipe, plan: FeaturePlan, parts: Table) -> Recipe:
    """The recipe with its inputs, by default the features that vary, and their units."""
    varying = [name for name in PartReader(plan).names if parts.has(name) and np.ptp(parts.numbers(name)[0]) != 0]
    if not (inputs := recipe.inputs or tuple(varying)):
        raise InputError(f"All the sweeps in {parts.source} are the same. Give one for each part.", "data")
    units = {name: unit for name in inputs if (unit := unit_of(name))}
    return recipe.model_copy(update={"inputs": inputs, "units": units | recipe.units})


def _drawings(parts: Table) -> tuple[Table, list[Floats]]:
    """The parts that have a drawing, and for each trace their levels, (n_parts, n_frequencies)."""
    texts = parts.texts(DRAWING) if parts.has(DRAWING) else []
    cells = {row: orjson.loads(text) for row, text in enumerate(texts) if text}
    return parts.take(list(cells)), [np.array(of_trace) for of_trace in zip(*cells.values(), strict=True)]


def _are_usual(parts: Table, recipe: Recipe) -> Bools:
    """Whether each part is of a sound class. All are usual if there is no such class."""
    if recipe.outputs or not recipe.sounds:
        return np.ones(len(parts), dtype=bool)
    sound = set(map(match_key, recipe.sounds))
    return np.array([match_key(text or "") in sound for text in parts.texts(recipe.label or "")])


def _envelope(levels: Floats) -> Envelope:
    return Envelope(low=tuple(levels.min(axis=0).tolist()), high=tuple(levels.max(axis=0).tolist()))


def _traces(recipe: Recipe, plan: FeaturePlan, parts: Table, levels: list[Floats], is_usual: Bools) -> Section:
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
