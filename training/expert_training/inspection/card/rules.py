"""A fitted `learned-intervals` model as the card's `rules`."""

import numpy as np

from expert.inference.inspection.card import Ellipsoid, Intervals, RuleParameter, Rules
from expert_models.inspection.learned_intervals import POINTS_PER_SCORE, LearnedIntervals
from expert_models.inspection.preprocessing import GAP, Preprocessor
from expert_training.inspection.examples import Examples
from expert_training.inspection.gaps import gap_fills
from expert_training.inspection.selection.selection import ClassifierSelection


def card_rules(selection: ClassifierSelection, *, on_inputs: bool) -> Rules | None:
    """The rules, if learned intervals are the whole model. `on_inputs` is false where they take computed features."""
    examples, classifier = selection.examples, selection.classifier
    if len(classifier.members) != 1:
        return None
    preprocessor, model, weight = classifier.members[0]
    if not isinstance(model, LearnedIntervals):
        return None
    names = _names(examples, preprocessor)
    sums = {
        " vs ".join(examples.classes[index] for index in pair): {
            names[column]: weights[column] for column in np.flatnonzero(weights)
        }
        for pair, weights in model.sums_
    }
    names += sums
    # The calibrator's offsets become points, so that the class with the most points is the label.
    per_log_odds = POINTS_PER_SCORE / weight
    start = model.start_ + per_log_odds * classifier.offsets
    scaling = classifier.domain_preprocessor
    origin = np.zeros(len(scaling.columns)) if scaling.centre is None else scaling.centre
    scale = np.ones(len(scaling.columns)) if scaling.scale is None else scaling.scale
    return Rules(
        parameters=_parameters(selection, preprocessor) if on_inputs else (),
        sums=sums,
        starting_points=(start - start.min()).tolist(),
        intervals=tuple(
            Intervals(parameter=names[column], cuts=cuts.tolist(), points=points.tolist())
            for column, cuts, points in model.scorecards_
        ),
        points_per_log_odds=per_log_odds,
        domain_scales=dict(zip(_names(examples, scaling), scale.tolist(), strict=True)),
        ellipsoids=tuple(
            Ellipsoid(centre=(origin + scale * centre).tolist(), rest=rest, axes=axes.T.tolist(), factors=own.tolist())
            for centre, (axes, own, rest) in zip(classifier.domain.centres, classifier.domain.ellipsoids, strict=True)
        ),
        novelty_limit=classifier.novelty_limit,
    )


def _names(examples: Examples, preprocessor: Preprocessor) -> list[str]:
    names: list[str] = []
    for column, level in zip(preprocessor.columns, preprocessor.levels, strict=True):
        name, text = examples.names[column], _level(examples, column, level)
        if text is not None or level == GAP:
            name += " is missing" if text is None else f" = {text}"
            while name in examples.names or name in names:  # A table may have a column of just that name.
                name += "'"
        names.append(name)
    return names


def _level(examples: Examples, column: int, level: float) -> str | None:
    return (examples.inputs[column].levels or ())[int(level)] if level >= 0 else None


def _parameters(selection: ClassifierSelection, preprocessor: Preprocessor) -> tuple[RuleParameter, ...]:
    examples, x = selection.examples, selection.features.x
    fills = gap_fills(x, examples.y, examples.is_sound, examples.inputs) if 0 < examples.is_sound.mean() < 1 else x[:0]
    in_gaps = preprocessor(np.vstack([np.full(x.shape[1], np.nan), fills])).T.tolist()
    return tuple(
        RuleParameter(
            name=name,
            input=examples.names[column],
            level=_level(examples, column, level),
            marks_gap=bool(level == GAP),
            if_missing=values[0],
            defect_values=tuple(values[1:]),
        )
        for name, column, level, values in zip(
            _names(examples, preprocessor), preprocessor.columns, preprocessor.levels, in_gaps, strict=True
        )
    )
