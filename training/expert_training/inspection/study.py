"""From examples to a fitted judge, with the evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from expert.progress import Progress, track
from expert_models.inspection.judge import Judge, Member
from expert_training.families import BLEND, ENVELOPE, INTERVAL, INTERVAL_SUBSET, LEARNERS, NEAREST_MEAN
from expert_training.inspection.examples import Examples, Space
from expert_training.inspection.policy import Evidence, Outcome, Policy
from expert_training.inspection.trials import (
    Fold,
    Trial,
    fit_envelope,
    fit_family,
    make_folds,
    try_envelope,
    try_family,
)
from expert_training.recipe import Recipe


@dataclass(frozen=True)
class Study:
    examples: Examples
    space: Space
    folds: Sequence[Fold]
    trials: dict[str, Trial]
    """Of the candidates, and of the published methods beside them."""
    policy: Policy
    held_out: Outcome
    judge: Judge

    @property
    def family(self) -> str:
        return self.policy.mix.family if self.policy.mix else ENVELOPE


def run_study(examples: Examples, recipe: Recipe, progress: Progress) -> Study:
    candidates, references = _families(recipe) if len(examples.classes) > 1 else ((), ())
    folds = make_folds(examples)
    families = dict.fromkeys((*references, *candidates))
    trials = {family: try_family(family, examples, folds, recipe.seed, progress) for family in families}
    evidence = Evidence(
        trials={family: trials[family] for family in candidates},
        distances=try_envelope(examples, folds),
        y=examples.y,
        sound=examples.sound,
        escape_rate=recipe.escape_rate,
        must_blend=recipe.family == BLEND,
    )
    rows = np.arange(len(examples.y))
    policy, space = evidence.decide(rows), examples.space(rows)
    members = [
        Member(*fit_family(family, examples, space, rows, recipe.seed), weight)
        for family, weight in track(policy.mix.weights.items() if policy.mix else (), "Fitting the choice", progress)
    ]
    judge = Judge(members, examples.sound, space.envelope, fit_envelope(examples, space, rows), policy.novelty_limit)
    return Study(examples, space, folds, trials, policy, evidence.held_out(examples.folds), judge)


def _families(recipe: Recipe) -> tuple[Sequence[str], Sequence[str]]:
    """Those that may go live, and those that are run for comparison."""
    cheap = (NEAREST_MEAN, INTERVAL)
    if recipe.family is not None:
        return LEARNERS if recipe.family == BLEND else (recipe.family,), cheap
    return (*cheap, *LEARNERS), cheap if recipe.draft else (*cheap, INTERVAL_SUBSET)
