"""What training learned of a healthy sensor. A classifier's card holds it as `sensor`."""

from expert.types import Frozen

WINDOW = 12
"""How many earlier items a reading is compared with."""
N_VOTES = 3


class GainLimit(Frozen):
    """Three separate sets of inputs each estimate the gain, as a weighted sum of their distances from `centre`."""

    columns: tuple[int, ...]
    """Indices among the card's inputs. They go to the three sets in turn."""
    centre: tuple[float, ...]
    weights: tuple[float, ...]
    limit: float
    """The largest gain error that all three agree on in a healthy item, as a fraction."""


class SensorLimits(Frozen):
    """How often a healthy sensor repeats itself, and how steady its gain is. A chance of 1 turns a test off."""

    repeat_chances: tuple[float, ...]
    """For each input, the chance that two healthy items read exactly the same."""
    common_values: dict[int, tuple[float | None, ...]] = {}  # noqa: RUF012 - pydantic copies it
    """By input, the values that repeat by nature, such as a count of 0. None stands for a gap."""
    measured: tuple[int, ...] = ()
    """The inputs that take many values. One that training never saw at 0 is dead when it stays there."""
    clipping: tuple[int, ...] = ()
    """Those that also vary within a lot. One is saturated when it stays at one value beyond its range."""
    copy_chance: float
    """The chance that two healthy items read the same in every input."""
    gain: GainLimit | None = None
    turns_repeat: bool = False
    """Whether a healthy tile may read exactly the same at two rotations."""
