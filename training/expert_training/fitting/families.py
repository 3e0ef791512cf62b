"""A family is one method of fitting a model, under the name that `--family` takes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from expert.errors import InputError

# A method has the same names for every kind of model.
_ALIASES = {
    "mlp": "network neural-network nn perceptron",
    "extra-trees": "trees forest random-forest",
    "boosting": "gradient-boosting boosted-trees gbm",
}


@dataclass(frozen=True, kw_only=True)
class Family:
    aliases: str = ""
    """Its other names, with spaces between them."""
    needs_torch: bool = False
    """Whether it imports torch. That takes seconds, so these fits go first to a process that has it."""


def find_family(name: str | None, families: Mapping[str, Family]) -> str | None:
    """The one of `families` that `name` means, whatever its case, separators or plural. None leaves the choice open."""
    if not name or _key(name) == "auto":
        return None
    for known, family in families.items():
        if _key(name) in map(_key, [known, *family.aliases.split(), *_ALIASES.get(known, "").split()]):
            return known
    raise InputError(f"This kind of model has no family {name!r}. Choose from {', '.join(families)}.", "family")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("s")
