"""The classifier families. One that is listed here competes, can be asked for, and meets the contract suite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from expert_models.inspection import learned_intervals, learners, published
from expert_models.inspection.base import ScoringClassifier
from expert_training.fitting.families import Family

NEAREST_MEAN, INTERVAL, INTERVAL_SUBSET = "nearest-mean", "interval", "interval-subset"
LEARNED_INTERVALS, BLEND = "learned-intervals", "blend"
SOUND_ONLY = "envelope"
"""The card's family for a model of sound items alone, which is just their applicability domain."""


@dataclass(frozen=True)
class ClassifierFamily(Family):
    build: Callable[[int | None, int], ScoringClassifier]
    """Makes the estimator from the index of the sound class, if there is one, and the seed."""
    features: Literal["published", "readable", "scaled"] = "scaled"
    """Which of the `FeatureSets` it learns from."""


FAMILIES = {
    NEAREST_MEAN: ClassifierFamily(
        lambda *_: published.NearestMean(), "published", aliases="nearest-class-mean nearest-centroid centroid baseline"
    ),
    INTERVAL: ClassifierFamily(
        lambda sound, _: published.IntervalRules(sound),
        "published",
        aliases="interval-vote interval-rules vote published",
    ),
    INTERVAL_SUBSET: ClassifierFamily(
        lambda sound, _: published.IntervalRules(sound, search=True),
        "published",
        aliases="subset subset-search best-subset interval-search",
    ),
    LEARNED_INTERVALS: ClassifierFamily(
        lambda *_: learned_intervals.LearnedIntervals(),
        "readable",
        aliases="learned learned-interval-classifier scorecard additive stumps",
    ),
    "svm": ClassifierFamily(lambda *_: learners.SupportVectors(), aliases="svc support-vectors support-vector-machine"),
    "extra-trees": ClassifierFamily(lambda _, seed: learners.ExtraTrees(random_state=seed)),
    "boosting": ClassifierFamily(lambda _, seed: learners.Boosting(random_state=seed)),
    "mlp": ClassifierFamily(lambda _, seed: learners.MLP(random_state=seed), needs_torch=True),
}
LEARNERS = tuple(name for name, family in FAMILIES.items() if family.features != "published")
"""The families that a blend may join."""
CHOICES = {**FAMILIES, BLEND: Family(aliases="ensemble stack")}


def candidates_and_baselines(family: str | None, *, draft: bool) -> tuple[Sequence[str], Sequence[str]]:
    """The families that may go live when `family` is asked for, and those that are run only for comparison."""
    cheap = (NEAREST_MEAN, INTERVAL)
    if family is not None:
        return LEARNERS if family == BLEND else (family,), cheap
    return (*cheap, *LEARNERS), cheap if draft else (*cheap, INTERVAL_SUBSET)
