"""The names of the classifier families. This module imports nothing heavy."""

import re

from expert.errors import InputError

NEAREST_MEAN, INTERVAL, INTERVAL_SUBSET = "nearest-mean", "interval", "interval-subset"
LEARNED_INTERVALS, BLEND = "learned-intervals", "blend"
LEARNERS = (LEARNED_INTERVALS, "svm", "trees", "boosting", "mlp")
FAMILIES = (NEAREST_MEAN, INTERVAL, INTERVAL_SUBSET, *LEARNERS, BLEND)

ENVELOPE = "envelope"
"""What a training on sound items alone gives. It is no choice."""

_ALSO_CALLED = {
    NEAREST_MEAN: "nearest-class-mean nearest-centroid centroid baseline",
    INTERVAL: "interval-vote interval-rules vote published",
    INTERVAL_SUBSET: "subset subset-search best-subset interval-search",
    LEARNED_INTERVALS: "learned learned-interval-classifier scorecard additive stumps",
    "svm": "svc support-vectors support-vector-machine",
    "trees": "extra-trees forest random-forest",
    "boosting": "gradient-boosting boosted-trees gbm",
    "mlp": "network neural-network perceptron",
    BLEND: "ensemble stack",
}


def find_family(name: str | None) -> str | None:
    """The family that `name` means, whatever its case, separators or plural. None leaves the choice open."""
    if name is None or _key(name) == "auto":
        return None
    for family, others in _ALSO_CALLED.items():
        if _key(name) in map(_key, [family, *others.split()]):
            return family
    raise InputError(f"There is no classifier family {name!r}. Choose from {', '.join(FAMILIES)}.", "family")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("s")
