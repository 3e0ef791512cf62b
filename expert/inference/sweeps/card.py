"""The cards of models that take sweeps. Their graphs take the features, as a classifier's or a surrogate's do."""

from typing import ClassVar, Literal

from expert.inference.inspection.card import ClassifierCard
from expert.inference.surrogate.card import SurrogateCard
from expert.instruments.feature_plan import FeaturePlan
from expert.types import Frozen


class Envelope(Frozen):
    """The least and the greatest level of one trace, at evenly spaced frequencies across its band."""

    low: tuple[float, ...]
    high: tuple[float, ...]


class SweepCard(ClassifierCard):
    """`expert.inference.sweeps.parts.PartReader(card.feature_plan)` computes the graph's `inputs` from a file."""

    noun: ClassVar[str] = "parts"
    name_field: ClassVar[str] = "part"
    input_steps: ClassVar[tuple[str, ...]] = (
        "The inputs are the features of a part's sweep, as its inspection in the journal lists them.",
        *ClassifierCard.input_steps,
    )

    kind: Literal["sweeps"] = "sweeps"  # type: ignore[assignment]
    feature_plan: FeaturePlan
    envelopes: tuple[Envelope, ...]
    """One for each of the plan's traces, over the sound training parts, or over all if no class is sound."""


class SweepRegressionCard(SurrogateCard):
    """The card of a model that predicts a number from a sweep. Its inputs are computed as a `SweepCard`'s are."""

    noun: ClassVar[str] = "parts"
    name_field: ClassVar[str] = "part"

    kind: Literal["sweep-regression"] = "sweep-regression"  # type: ignore[assignment]
    feature_plan: FeaturePlan
