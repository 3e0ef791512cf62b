"""A card and a recipe as MLflow's metrics and parameters."""

import hashlib
import json
import re

from expert.inference.card import Card
from expert_training.recipe import Recipe

_PLAIN = re.compile(r"[\w-]+( [\w-]+)*")
_PART_LENGTH = 48
_PARAMETER_LENGTH = 6000


def metric_name(*parts: str) -> str:
    """A name that MLflow takes, and that differs whenever the parts do.

    A part that must be changed to fit gets a dot and its hash. One that is kept has no dot, so none collide.
    """
    return "/".join(part if _PLAIN.fullmatch(part) and len(part) <= _PART_LENGTH else _escaped(part) for part in parts)


def _escaped(part: str) -> str:
    readable = "_".join(re.findall(r"[\w-]+", part))[:_PART_LENGTH] or "_"
    return f"{readable}.{hashlib.sha256(part.encode()).hexdigest()[:8]}"


def card_metrics(card: Card) -> dict[str, float]:
    """The card's cross-validated figures, by MLflow metric name."""
    metrics = {metric_name("choice", s.target, s.family, s.metric): s.value for s in card.scores}
    for quality in card.quality:
        metrics[metric_name(quality.target, quality.metric)] = quality.value
        if quality.baseline_value is not None:
            metrics[metric_name("baseline", quality.target, quality.metric)] = quality.baseline_value
    return metrics


def run_parameters(recipe: Recipe, card: Card) -> dict[str, str]:
    """The recipe's own settings and the card's provenance, as text that is short enough for MLflow."""
    fields = recipe.model_dump(mode="json", exclude_defaults=True) | {"seed": recipe.seed, "simulated": card.simulated}
    if card.provenance:
        fields |= card.provenance.model_dump()
    return {
        key: (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))[:_PARAMETER_LENGTH]
        for key, value in fields.items()
    }
