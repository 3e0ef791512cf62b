"""Whether a model in production has drifted from its training data: an inspector, or a surrogate."""

import time
from collections.abc import Mapping
from typing import Any, NotRequired, cast

from expert.findings import Finding, sentences
from expert.inference.inspection.inspector import as_inspector
from expert.inference.model import Heading, Model
from expert.journal import Journal
from expert.journal.production.reports import as_surrogate
from expert.monitoring.inspection_drift import MIN_WINDOW, InspectionDrift, check_inspections, no_inspections
from expert.monitoring.run_drift import RunDrift, check_latest_runs, run_finding

__all__ = ["MAX_WINDOW", "MIN_WINDOW", "WINDOW", "Drift", "DriftAlarms", "check_drift"]

WINDOW = 200
MAX_WINDOW = 5000


class Drift(Heading, InspectionDrift):
    """`message` joins the sentences of the `findings`. A surrogate has no inspections, and has `runs` instead."""

    drifting: bool
    message: str
    findings: list[Finding]
    runs: NotRequired[RunDrift]


def check_drift(journal: Journal, model: Model[Any], window: int = WINDOW, station: str | None = None) -> Drift:
    """Test the latest `window` inspections or runs of this version for drift from its training data."""
    figures: Mapping[str, Any]
    if model.inspects:
        figures, findings = check_inspections(journal, as_inspector(model), window, station)
    else:
        runs = check_latest_runs(journal, as_surrogate(model), window, station)
        figures, findings = {**no_inspections(), "runs": runs}, [run_finding(runs)]
    drifting, message = any(each["severity"] == "warning" for each in findings), " ".join(sentences(findings))
    return cast(Drift, {**model.heading(), "drifting": drifting, "message": message, "findings": findings, **figures})


class DriftAlarms:
    """Whether each model drifts, cached for a caller that asks again and again, as a metrics scraper does."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._known: dict[str, tuple[int, float, bool]] = {}

    def is_drifting(self, model: Model[Any]) -> bool:
        """An answer is kept for a hundred times as long as it took, so that asking costs at most 1 % of a core."""
        if model.inspects and any(state.alarm for state in self._journal.stations(model.name)):
            return True
        version, expiry, drifting = self._known.get(model.name, (None, 0.0, False))
        if version != model.version or time.monotonic() > expiry:
            started = time.thread_time()
            drifting = check_drift(self._journal, model)["drifting"]
            expiry = time.monotonic() + 100 * (time.thread_time() - started)
            self._known[model.name] = model.version, expiry, drifting
        return drifting
