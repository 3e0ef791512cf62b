"""Answers from trained factory models.

    >>> import expert
    >>> expert.load("leather-formula").predict({"runout_um": 80, "feed_m_s": 0.27})

The names in `__all__` are the public API, and every other module is internal. Each is imported on first use.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from expert.errors import ExpertError, InputError, NotFoundError

if TYPE_CHECKING:
    from expert.advice.analysis.anova import effects
    from expert.advice.design.planning import plan
    from expert.advice.optimisation.solver import solve
    from expert.advice.optimisation.suggestions import suggest
    from expert.advice.what_if.changes import what_if
    from expert.advice.what_if.profiler import contour, profile
    from expert.inference.inspection.rule_table import rules
    from expert.inference.model import Model
    from expert.instruments.measurement.python_api import measure
    from expert.monitoring.python_api import check_drift, record_results, record_runs, withdraw_results
    from expert.store.catalog import load
    from expert.store.overview import list_models, show_model
    from expert.tables import ReadOptions, read_table

_MODULES = {
    **dict.fromkeys(("contour", "profile"), "advice.what_if.profiler"),
    **dict.fromkeys(("ReadOptions", "read_table"), "tables"),
    **dict.fromkeys(("list_models", "show_model"), "store.overview"),
    **dict.fromkeys(("check_drift", "record_results", "record_runs", "withdraw_results"), "monitoring.python_api"),
    "Model": "inference.model",
    "effects": "advice.analysis.anova",
    "load": "store.catalog",
    "measure": "instruments.measurement.python_api",
    "plan": "advice.design.planning",
    "rules": "inference.inspection.rule_table",
    "solve": "advice.optimisation.solver",
    "suggest": "advice.optimisation.suggestions",
    "what_if": "advice.what_if.changes",
}
__all__ = ["ExpertError", "InputError", "NotFoundError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("shopfloor-expert")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"{__name__}.{_MODULES[name]}:{name}")
