"""The names that `--family` takes. A method has the same name for every kind of model."""

import re
from collections.abc import Sequence

from expert.errors import InputError

SURROGATE_FAMILIES = ("linear", "quadratic", "gp", "rbf", "mlp", "extra-trees", "boosting")

NEAREST_MEAN, INTERVAL, INTERVAL_SUBSET = "nearest-mean", "interval", "interval-subset"
LEARNED_INTERVALS, BLEND = "learned-intervals", "blend"
LEARNERS = (LEARNED_INTERVALS, "svm", "extra-trees", "boosting", "mlp")
CLASSIFIER_FAMILIES = (NEAREST_MEAN, INTERVAL, INTERVAL_SUBSET, *LEARNERS, BLEND)
ENVELOPE = "envelope"
"""What a training on sound items alone gives. It is no choice."""

_ALSO_CALLED = {
    "quadratic": "poly polynomial quadratic-polynomial rsm",
    "gp": "gaussian-process gpr kriging",
    "rbf": "rbf-network radial-basis",
    "mlp": "network neural-network nn perceptron",
    "extra-trees": "trees forest random-forest",
    "boosting": "gradient-boosting boosted-trees gbm",
    NEAREST_MEAN: "nearest-class-mean nearest-centroid centroid baseline",
    INTERVAL: "interval-vote interval-rules vote published",
    INTERVAL_SUBSET: "subset subset-search best-subset interval-search",
    LEARNED_INTERVALS: "learned learned-interval-classifier scorecard additive stumps",
    "svm": "svc support-vectors support-vector-machine",
    BLEND: "ensemble stack",
}


def find_family(name: str | None, families: Sequence[str]) -> str | None:
    """The one of `families` that `name` means, whatever its case, separators or plural. None leaves the choice open."""
    if not name or _key(name) == "auto":
        return None
    for family in families:
        if _key(name) in map(_key, [family, *_ALSO_CALLED.get(family, "").split()]):
            return family
    raise InputError(f"This kind of model has no family {name!r}. Choose from {', '.join(families)}.", "family")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("s")
