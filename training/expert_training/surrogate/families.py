"""The names that `--family` takes. Nothing heavy is imported here."""

import re

from expert.errors import InputError

FAMILIES = ("linear", "quadratic", "gp", "rbf", "mlp", "extra-trees", "boosting")
STEPPED = ("extra-trees", "boosting")
"""Families whose surfaces are staircases."""

_OTHER_NAMES = {
    "quadratic": ("poly", "polynomial", "quadraticpolynomial", "rsm"),
    "gp": ("gaussianprocess", "gpr", "kriging"),
    "rbf": ("rbfnetwork", "radialbasis"),
    "mlp": ("network", "neuralnetwork", "nn", "perceptron"),
    "extra-trees": ("extratrees", "trees", "forest"),
    "boosting": ("boostedtrees", "gbm", "gradientboosting"),
}


def find_family(name: str) -> str:
    """The family that `name` means, whatever its case, spaces and hyphens."""
    key = re.sub(r"[\s_-]", "", name.casefold())
    for family in FAMILIES:
        if key == family or key in _OTHER_NAMES.get(family, ()):
            return family
    raise InputError(f"There is no surrogate family {name!r}. Choose from {', '.join(FAMILIES)}.", "family")
