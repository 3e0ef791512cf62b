"""What classifiers say of their escapes, against the truth: `python -m benchmarks.inspection_escapes [TABLES]`.

Each simulated line gives 48 seeded tables. A quarter are trained with default settings, and the rest with three named
families. The true rates come from 4,000 new defects and 1,000 new sound parts, at every limit in the card's trade-off.
"""

import sys
from typing import NamedTuple

import numpy as np

from benchmarks.common import machine, print_markdown
from benchmarks.inspection_cases import LINES
from expert.inference.bundle import MODEL_FILE
from expert.inference.runtime import Session
from expert_training.inspection.thresholds.held_out_scores import HELD_OUT_FILE, HeldOutScores, VerdictScores
from expert_training.pipelines import fit
from expert_training.recipe import Recipe

FAMILIES = (None, "svm", "learned-intervals", "nearest-mean")


class Outcome(NamedTuple):
    """Of one training. The last three have a value for each claim that it made."""

    no_better_than_chance: bool
    set_aside: bool
    sound_accepted: float
    escapes: float
    bounds_held: list[bool]
    met_limits_held: list[bool]
    undoubted_bound_held: list[bool]


def acceptance(bundle, table):
    """A function from thresholds to the share of the table that is accepted, with no search for reasons."""
    card = bundle.card
    outputs = Session(bundle.graphs[MODEL_FILE]).run(np.column_stack([table.cells(each.name) for each in card.inputs]))
    labelled_sound = outputs["probabilities"].argmax(axis=1) == card.labels.index(card.sound)
    blind = np.full(len(table), card.no_better_than_chance)
    scores = VerdictScores(outputs["suspicion"], labelled_sound, outputs["novelty"] > 1, blind)
    return lambda thresholds: np.mean(scores.verdicts(thresholds) == "accept")


def trial(line, seed, family):
    table, wrong = line.taught(seed)
    trained = fit(
        Recipe(name="trial", kind="classifier", label="result", sound="pass", family=family).as_draft(), table
    )
    card, held_out = trained.bundle.card, HeldOutScores.from_bytes(trained.artifacts[HELD_OUT_FILE])
    escapes = acceptance(trained.bundle, line.unseen(4000, seed, defective=True))
    true = {limit: escapes(held_out.thresholds(limit.escape_rate)) for limit in card.trade_off}
    is_met = [limit.established and limit.escapes <= limit.escape_rate for limit in true]
    aside = held_out.set_aside(card.thresholds.escape_rate) & ~held_out.is_sound
    undoubted = [each.high for each in card.quality if each.metric == "undoubted escape rate" and wrong[aside].all()]
    return Outcome(
        card.no_better_than_chance,
        aside.any(),
        acceptance(trained.bundle, line.unseen(1000, seed, defective=False))(card.thresholds),
        escapes(card.thresholds),
        [rate <= limit.escapes_high for limit, rate in true.items()],
        [rate <= limit.escape_rate for (limit, rate), met in zip(true.items(), is_met, strict=True) if met],
        [escapes(card.thresholds) <= high for high in undoubted],
    )


def summary(outcomes):
    columns = [np.concatenate([np.atleast_1d(each) for each in column]) for column in zip(*outcomes, strict=True)]
    return [f"{100 * column.mean():.1f}" if len(column) else "" for column in columns]


if __name__ == "__main__":
    print(machine())
    count = int(sys.argv[1]) if sys.argv[1:] else 48
    header = ["Simulated line, %", "No better than chance", "Labels set aside", "Sound accepted", "True escapes"]
    header += ["The bound holds", "A limit that was met holds", "The undoubted bound holds"]
    rows = (
        (name, *summary([trial(line, 1000 * number + k, FAMILIES[k % len(FAMILIES)]) for k in range(count)]))
        for number, (name, line) in enumerate(LINES.items())
    )
    print_markdown(header, rows)
