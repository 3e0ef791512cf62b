"""A defect's size and place, with 90 % intervals, or a note that the readings can't tell them."""

from collections.abc import Sequence

from expert.inference.inspection.card import Gauge, TileCard
from expert.inference.runtime import Session
from expert.instruments.tiles.columns import CHARACTERISTICS, SIZE
from expert.types import Floats, Row

SIZING_FILE = "sizing.onnx"

_FIELDS = {name: (name, f"{name}_low", f"{name}_high") for name in CHARACTERISTICS}
_BLANK: Row = dict.fromkeys([*(field for fields in _FIELDS.values() for field in fields), "sizing_note"])


class Sizer:
    """Estimates defects' sizes and places with `sizing.onnx`, which is None if the model has no such graph."""

    def __init__(self, card: TileCard, graph: bytes | None) -> None:
        self._gauges, self._sound = card.gauges, card.sound
        self._session = Session(graph) if graph else None

    def add_sizes(self, features: Floats, results: Sequence[Row]) -> None:
        """Size each tile as the defect that its result is labelled with."""
        sized = []
        for tile, result in enumerate(results):
            reasons = result.pop("reasons")  # The long field goes last, for those who read a table.
            result.update(_BLANK, reasons=reasons)
            if result["unfamiliar"]:
                result["sizing_note"] = "Not sized: it is unlike the training tiles."
            elif result["label"] in self._gauges:
                sized.append(tile)
            elif result["label"] == self._sound:
                result[SIZE] = 0.0
            else:
                result["sizing_note"] = "Not sized: training had too few sizes for this type."
        if not sized:
            return
        if self._session is None:
            estimates: list[list[float]] = [[] for _ in sized]
        else:
            estimates = self._session.run(features.take(sized, axis=0))["estimates"].tolist()
        for tile, row in zip(sized, estimates, strict=True):
            result, notes = results[tile], []
            for name, gauge in self._gauges[result["label"]].items():
                value, low, high = _FIELDS[name]
                result[value], result[low], result[high], note = _read(gauge, row)
                if note:
                    notes.append(f"{name} {note}")
            result["sizing_note"] = " ".join(notes) or None


def _read(gauge: Gauge, estimates: list[float]) -> tuple[float | None, float, float, str | None]:
    """Read one estimate: its value, the ends of its interval, and a note if the value is not known."""
    if gauge.column is None:
        return None, gauge.low, gauge.high, "can't be told from these readings."
    estimate = estimates[gauge.column]
    if gauge.told == "magnitude":
        magnitude = min(max(estimate, 0.0), max(-gauge.low, gauge.high))
        reach = magnitude + gauge.margin
        return None, -reach, reach, f"is about {magnitude:.2g} to one side or the other: mirror images look alike."
    if gauge.low >= 0:
        estimate = max(estimate, 0.0)
        return estimate, max(estimate - gauge.margin, 0.0), estimate + gauge.margin, None
    return estimate, estimate - gauge.margin, estimate + gauge.margin, None
