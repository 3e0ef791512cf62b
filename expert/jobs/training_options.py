"""What a training can be asked for. A recipe, the `train` commands and a job over HTTP all take these fields."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, FiniteFloat
from pydantic.json_schema import SkipJsonSchema

from expert.errors import InputError
from expert.formulas.parsing import split_output
from expert.inference.kinds import Kind
from expert.instruments.feature_plan import FeaturePlan
from expert.instruments.traces import TraceStatements
from expert.tables import ReadOptions
from expert.types import Frozen

_TARGETS = {
    "surrogate": ("outputs", "the columns to predict"),
    "classifier": ("label", "the column that holds the class"),
}


def _by_output(given: Any) -> Any:
    """Turn a repeated option's list of formulas, each of which names its output, into a mapping by output."""
    if not (isinstance(given, list | tuple) and all(isinstance(text, str) for text in given)):
        return given
    if len(set(given)) < 2:
        return given[0] if given else None
    formulas = dict(map(split_output, given))
    if None in formulas or len(formulas) < len(given):
        raise ValueError("Several formulas must each name an output of their own, as in 'life = c * speed^a'.")
    return formulas


_Formulas = Annotated[str | dict[str, str] | None, BeforeValidator(_by_output)]


class TrainingOptions(Frozen):
    """The options of a training. No field here may name a file, since a request can set them all."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    kind: Kind
    read: ReadOptions = ReadOptions()
    simulated: bool = False
    inputs: tuple[str, ...] = ()
    """By default the columns whose role is a setting."""
    categorical: tuple[str, ...] = ()
    """Inputs whose numbers are names."""
    group: str | None = None
    """Rows that share this column's value stay in one fold. By default it is found; "none" asks for none."""
    family: str | None = None
    """By default cross-validation picks."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    promote: bool = False
    """Whether the new version goes live at once, with no gate."""

    # Surrogates
    outputs: tuple[str, ...] = ()
    block: str | None = None
    """The column that names an experiment's blocks. By default it is found; "none" asks for none."""
    bounds: dict[str, str] = Field(default_factory=dict)
    """By output, the limits that it can't pass, as in "0..100". In a form, repeat it as NAME=0..100."""
    steps: dict[str, float] = Field(default_factory=dict)
    """By input, the step in which it can be set. Counts are found. In a form, repeat it as NAME=2.5."""
    centres: int | None = Field(default=None, ge=1)
    formula: _Formulas = None
    """What the model builds on: "c * speed^a", "leather", or one for each output. In a form, repeat it as NAME=..."""
    baseline: _Formulas = None
    """Likewise, but only shown beside the model."""
    constants: dict[str, FiniteFloat] = Field(default_factory=dict)
    """A formula's constants that are known. The others are fitted. In a form, repeat it as NAME=2.5."""
    machine: dict[str, float] = Field(default_factory=dict)
    """The leather formula's constants, where they differ from its defaults. In a form, repeat it as NAME=VALUE."""

    # Classifiers and tiles
    label: str | None = None
    sound: str | tuple[str, ...] | None = None
    """The class to accept, or several. In a form, repeat it."""
    escape_rate: float = Field(default=0.01, gt=0, lt=1)
    """The share of defective items that may be accepted."""
    trust_labels: bool = False
    """Whether even labels that look wrong help to set the thresholds."""

    # Tiles measured by an instrument
    frequency_hz: float = Field(default=10e9, gt=0)
    calibration: str | None = None
    """The name of a stored calibration, when the table holds raw readings."""

    # Sweeps
    trace: TraceStatements = ()
    """The parameters to learn from, and what a file's unnamed columns are, as in S11:db. By default all."""
    feature_plan: SkipJsonSchema[FeaturePlan | None] = None
    """The features that a training chose. Its stored recipe holds them, so that a retraining computes the same ones."""

    @property
    def sounds(self) -> tuple[str, ...]:
        return (self.sound,) if isinstance(self.sound, str) else self.sound or ()

    def check_target(self) -> None:
        """Refuse options that don't say what to predict, for a kind whose table does not say so itself."""
        field, meaning = _TARGETS.get(self.kind, ("", ""))
        if field and not getattr(self, field):
            raise InputError(f"A {self.kind} needs `{field}`, {meaning}.", field)
