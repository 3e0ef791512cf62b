"""What a user says about a measurement or a calibration. The command's flags and the routes' fields share the names."""

import cmath
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from expert.errors import InputError, did_you_mean, validated
from expert.instruments.frequency import parse_frequency
from expert.instruments.traces import TraceStatements
from expert.types import Frozen


def _ratio(value: Any) -> complex:
    try:
        ratio = complex(value.replace(" ", "") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        ratio = complex("nan")
    if not cmath.isfinite(ratio) or max(abs(ratio.real), abs(ratio.imag)) > 1e12:
        raise ValueError("give a complex number, such as 1j or 0.5-0.2j")
    return ratio


def _check_polarisations(ratios: tuple[complex, complex]) -> tuple[complex, complex]:
    if not all(0.01 <= abs(ratio) <= 100 for ratio in ratios):
        raise ValueError("both channels need a signal, so each ratio's modulus must be from 0.01 to 100")
    if abs(ratios[0] / ratios[1] - 1) < 0.01:
        raise ValueError("the two polarisations must differ, as 1j and -1j do")
    return ratios


Ratio: TypeAlias = Annotated[complex, BeforeValidator(_ratio)]
Polarisations: TypeAlias = Annotated[tuple[Ratio, Ratio], AfterValidator(_check_polarisations)]
Distance: TypeAlias = Annotated[float, Field(ge=-1e5, le=1e5)]


class _Given(Frozen):
    @classmethod
    def of(cls, given: Mapping[str, Any], source: str) -> Self:
        """Validate flags or fields. An empty one is unset, and `frequency`, with a unit, sets `frequency_hz`."""
        values = {name: value for name, value in given.items() if value not in (None, "", [])}
        if "frequency" in values:
            values["frequency_hz"] = parse_frequency(values.pop("frequency"))
        for name in values.keys() - cls.model_fields.keys():
            raise InputError(f"{source} has an unknown field {name!r}. {did_you_mean(name, cls.model_fields)}", name)
        return validated(cls, values, source)


class Setup(_Given):
    """How the sample was measured. Each `_sd` is a standard deviation."""

    frequency_hz: float | None = Field(default=None, ge=1, lt=1e15, description="Raw readings take the calibration's.")
    calibration: str | None = Field(default=None, description="The stored calibration for raw readings.")
    thickness_mm: float | None = Field(default=None, ge=1e-3, le=1e4, description="Without it, a half-space.")
    waveguide_mm: float | None = Field(default=None, ge=1e-3, description="The broad wall. Without it, free space.")
    offset_mm: tuple[Distance, Distance] = Field(default=(0, 0), description="From each port to the sample's face.")
    permittivity_range: tuple[float, float] = Field(default=(1, 20), description="Where a slab's roots are sought.")
    incident: Ratio = Field(default=0j, description="The incident E2 / E1 whose echo the ellipse describes.")
    s_sd: float = Field(default=0, ge=0, le=1, description="Of each real and imaginary part of S.")
    thickness_sd_mm: float = Field(default=0, ge=0, le=1e3)
    offset_sd_mm: float = Field(default=0, ge=0, le=1e3)
    trace: TraceStatements = Field(default=(), description="What a file's unnamed columns are, as in S11:ri.")
    curve: bool = Field(default=False, description="Also give a slab's permittivity at each frequency of a sweep.")

    @field_validator("offset_mm", mode="before")
    @classmethod
    def _one_for_both(cls, value: Any) -> Any:
        offsets = list(value) if isinstance(value, list | tuple) else [value]
        return offsets * 2 if len(offsets) == 1 else offsets

    @field_validator("permittivity_range", mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if isinstance(value, str) and value.count("..") != 1:
            raise ValueError("write it like 4..8")
        return value.replace(",", ".").split("..") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= self.permittivity_range[0] < self.permittivity_range[1] <= 1e5:
            raise ValueError("permittivity_range must rise, from 1 at least to 100000 at most")
        if self.thickness_sd_mm and self.thickness_mm is None:
            raise ValueError("thickness_sd_mm needs thickness_mm")
        if self.curve and self.thickness_mm is None:
            raise ValueError("curve needs thickness_mm")
        return self


class CalibrationSetup(_Given):
    """How the calibration's readings were taken. Errors that are left unset are estimated from repeats."""

    frequency_hz: float = Field(ge=1, lt=1e15)
    polarisations: Polarisations = Field(default=(1j, 0 - 1j), description="The incident E2 / E1, for i and ii.")
    amplitude_sd: float | None = Field(default=None, ge=0, le=0.5, description="Of one reading, as a share of it.")
    phase_sd_deg: float | None = Field(default=None, ge=0, le=30, description="Of one reading.")
