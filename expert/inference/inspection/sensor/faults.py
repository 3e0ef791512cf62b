"""The faults of a sensor, and what one does to an item's result."""

from typing import Literal, TypeAlias

from expert.types import Row

Fault: TypeAlias = Literal["frozen", "dead", "saturated", "stuck", "gain", "out_of_range"]

SENSOR = "sensor"
"""The `code` of a reason that blames the sensor."""
CORRUPTING: tuple[Fault, ...] = ("frozen", "dead", "saturated", "stuck", "gain")
"""Faults whose readings are never training data. What is merely out of range may be a real change."""


def sensor_reason(fault: Fault, parameter: str, value: float | None, finding: str) -> Row:
    """A reason with the fields of any other, and `fault`. `finding` says what was seen and what to check."""
    text = f"Sensor fault: {finding}"
    return dict(code=SENSOR, fault=fault, parameter=parameter, value=value, low=None, high=None, text=text)  # noqa: C408


def hold(result: Row, reason: Row) -> None:
    """Send an item to review. The model's own reasons go, since they rest on the same readings."""
    if "verdict" in result:
        result["verdict"], result["reasons"] = "review", [reason]


def fault_of(result: Row) -> Row | None:
    """The reason for which `hold` sent this item to review, if it did."""
    reasons = result.get("reasons")
    return reasons[0] if reasons and isinstance(reasons, list) and reasons[0].get("code") == SENSOR else None
