"""Plotly's script, from the installed package, so that reports and the console need no internet."""

from importlib.util import find_spec
from pathlib import Path

from expert.errors import UnavailableError


def plotly_script() -> Path:
    # Found and not imported: the Python side of Plotly is slow to load, and nothing here uses it.
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise UnavailableError("Plotly is not installed. Install shopfloor-expert again, with its dependencies.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
