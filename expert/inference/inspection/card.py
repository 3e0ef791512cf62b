"""The cards of a classifier and of a tile inspector."""

from typing import ClassVar, Literal, TypeAlias

from expert.inference.card import Card
from expert.inference.inspection.sensor.limits import SensorLimits
from expert.types import Frozen, Row

Verdict: TypeAlias = Literal["accept", "review", "reject"]
VERDICTS: tuple[Verdict, ...] = ("accept", "review", "reject")

Z = 1.73
"""Half the width of a class's interval, in standard deviations: that of a uniform distribution."""

UNNAMED_DEFECT = "defective"
"""The label of what a model rejects when it was trained on sound items alone."""

DEFECT_SCORE = "suspicion"
"""The name under which graphs give the defect score."""


class Thresholds(Frozen):
    """Bounds on the defect score. What lies between them goes to review."""

    accept_below: float
    reject_above: float
    escape_rate: float | None = None
    """The share of defective items that they were set to let pass. None if training had none."""


class Limit(Frozen):
    """The held-out rates at one limit on escapes."""

    escape_rate: float
    escapes: float
    """The share of the defective items that was accepted."""
    reviews: float
    """The share of all items."""
    false_rejects: float
    """The share of the sound items."""
    established: bool
    """Whether training had enough independent defects to support this limit."""
    escapes_high: float | None = None
    """The upper 95 % bound on the true share of escapes. None in a card of format 2."""


class DoubtfulLabel(Frozen):
    """A training item that looks like a typical sound one but is labelled defective, or the other way round."""

    item: str
    """Its row in the training table, or its name."""
    label: str
    set_aside: bool
    """Whether the thresholds were set without it. Every figure counts it all the same, as it is labelled."""


class RuleParameter(Frozen):
    """A number that the rules take from one input of a table."""

    name: str
    input: str
    level: str | None = None
    """If given, the number is 1 at this level of a text input, and otherwise 0."""
    marks_gap: bool = False
    """Whether it is 1 where the input is missing, and otherwise 0."""
    if_missing: float
    defect_values: tuple[float, ...]
    """What it is with each of the card's `gap_fills` in the gap."""


class Intervals(Frozen):
    """The points that one parameter gives. A value on a cut belongs to the interval below."""

    parameter: str
    cuts: tuple[float, ...]
    points: tuple[tuple[int, ...], ...]
    """(n_cuts + 1, n_classes)."""


class Ellipsoid(Frozen):
    """With z = (value - centre) / scale, a squared distance is `rest` |z|² + the sum of `factors` (`axes` z)²."""

    centre: tuple[float, ...]
    rest: float
    axes: tuple[tuple[float, ...], ...]
    factors: tuple[float, ...]


class Rules(Frozen):
    """All that the graph of a `learned-intervals` model computes, for `rule_table` to write out."""

    parameters: tuple[RuleParameter, ...]
    """Empty for tiles, whose parameters are the `FEATURES`."""
    sums: dict[str, dict[str, float]]
    """By name, each weighted sum's weight for its parameters."""
    starting_points: tuple[float, ...]
    intervals: tuple[Intervals, ...]
    points_per_log_odds: float
    domain_scales: dict[str, float]
    """The ellipsoids' parameters, in their order."""
    ellipsoids: tuple[Ellipsoid, ...]
    novelty_limit: float


class ClassifierCard(Card):
    """`model.onnx` takes `inputs`, (n_rows, n_inputs) in shop units, with a text factor as its level's index.

    With `most_gaps`, it takes NaN for a gap.

    It gives:
    - `probabilities`, (n_rows, n_labels), calibrated and in the order of `labels`. The label is the first largest;
    - `novelty`, (n_rows,): how unlike the training rows a row is. Above 1 it is unfamiliar;
    - with a sound class, `suspicion`, (n_rows,): the defect score. Above 0 the row is judged defective.
    """

    input_steps: ClassVar[tuple[str, ...]] = (
        "Read each parameter as Inputs describes it. Where its input is missing, take the value 'if missing'.",
    )
    """The steps of a rule table that lead from an item to its parameters."""

    kind: Literal["classifier", "tiles"] = "classifier"
    family: str
    label: str
    """The column that training took the classes from."""
    classes: tuple[str, ...]
    sound: str | None
    also_sound: tuple[str, ...] = ()
    """The other classes that are accepted, where there are several."""
    class_counts: dict[str, int]
    class_means: dict[str, tuple[float, ...]]
    """By class, a value for each of `inputs`. A class's interval is its mean +- z sd."""
    class_sds: dict[str, tuple[float, ...]]
    z: float = Z
    level_shares: dict[str, dict[str, tuple[float, ...]]]
    """By text factor and class, the share of rows at each level."""
    subsets: dict[str, tuple[str, ...]]
    """By decision, the inputs that the subset search chose. Empty for the other families."""
    thresholds: Thresholds | None = None
    verdict_shares: dict[str, dict[Verdict, float]]
    """By true class, out of fold. Empty without a sound class."""
    confusion: tuple[tuple[int, ...], ...] = ()
    """Out of fold: for each of `classes`, how many of its items were given each of `labels`."""
    trade_off: tuple[Limit, ...] = ()
    sound_ranges: tuple[tuple[float, float], ...] = ()
    """For each input, the sound items' interval, cut to what was measured of them."""
    most_gaps: int | None = None
    """The most missing inputs that a familiar row may have. None if the graph takes no gaps."""
    gap_fills: tuple[tuple[float, ...], ...] = ()
    """Rows of values that defects have. A row with gaps is accepted only if it would be with each of these in them."""
    sound_values: tuple[float, ...] = ()
    """For each input, the sound value that the counterfactual search for reasons puts in its place."""
    reliance: tuple[float, ...] = ()
    """For each input, how far it moves the defect score between sound and defective items."""
    rules: Rules | None = None
    """Only for the family `learned-intervals`."""
    sensor: SensorLimits | None = None
    """None in a card of format 1 or 2."""
    no_better_than_chance: bool = False
    """Whether luck could explain its held-out scores. If so, every verdict is `review`."""
    doubtful_labels: tuple[DoubtfulLabel, ...] = ()

    @property
    def sounds(self) -> tuple[str, ...]:
        """Every class that is accepted."""
        return () if self.sound is None else (self.sound, *self.also_sound)

    @property
    def sound_only(self) -> bool:
        return len(self.classes) == 1

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.classes, UNNAMED_DEFECT) if self.sound_only else self.classes

    def limit_rows(self) -> list[Row]:
        if self.thresholds is None or self.no_better_than_chance:
            return []
        return [
            {
                "limit, %": 100 * limit.escape_rate,
                "escapes, %": round(100 * limit.escapes, 1),
                "at most, %": limit.escapes_high and round(100 * limit.escapes_high, 1),
                "reviews, %": round(100 * limit.reviews, 1),
                "false rejects, %": round(100 * limit.false_rejects, 1),
                "enough defects": limit.established,
                "chosen": limit.escape_rate == self.thresholds.escape_rate or None,
            }
            for limit in self.trade_off
        ]


class Reference(Frozen):
    """What sound tiles look like on this rig, and how they scatter. `TileFeatures` says how it is used."""

    phase_deg: tuple[float, ...]
    """The mean phase of S11, S12, S21 and S22."""
    mean: tuple[float, ...]
    """(8,): the real and imaginary part of each element, after a turn that brings S11's mean phase to zero."""
    modes: tuple[tuple[tuple[float, ...], ...], ...]
    """(3 Fourier terms, 8 parts, 8 modes)."""


class Gauge(Frozen):
    """How well the size or the place of one type of defect can be estimated, and where its estimate is."""

    told: Literal["value", "magnitude", "nothing"]
    """`magnitude` where a defect and its mirror image look alike."""
    column: int | None
    """Its column in `estimates`."""
    margin: float
    """Half the width of the 90 % interval."""
    low: float
    """The range in training."""
    high: float


class Polynomials(Frozen):
    """The published sizing's equations: each parameter as a polynomial in size and place, both mapped to -1..1."""

    degree: int
    coefficients: tuple[tuple[float, ...], ...]
    """(24 parameters, n_terms), in the order of `expert.stats.terms.polynomial_terms`."""
    low: tuple[float, float]
    high: tuple[float, float]


class TileCard(ClassifierCard):
    """`model.onnx` takes `features`: a row for each tile, whose first 24 columns are the card's `inputs`.

    `TileFeatures(card.reference)` computes them. The outputs are a classifier's.
    `sizing.onnx`, if any gauge has a column, takes the same and gives `estimates`, (n_tiles, n_columns).
    """

    noun: ClassVar[str] = "tiles"
    name_field: ClassVar[str] = "tile"
    input_steps: ClassVar[tuple[str, ...]] = (
        "Take the real and imaginary part of S11, S12, S21 and S22 at each of the four rotations. "
        "A tile that lacks one of these 32 readings gets no verdict.",
        "In Modes, multiply each reading by its weight, add these up, and add the constant. Do so for each row.",
        "Work out the parameters in Formulas, from the top down.",
    )

    kind: Literal["tiles"] = "tiles"
    frequency_hz: float
    reference: Reference
    gauges: dict[str, dict[str, Gauge]]
    """By type of defect, for `defect_size` and `defect_place`, as far as training had them."""
    polynomials: dict[str, Polynomials]
