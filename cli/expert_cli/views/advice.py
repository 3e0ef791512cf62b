"""Settings, slices and grids as rows, for people and for CSV."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Final

from expert_cli.options import Format
from expert_cli.output import emit, say

if TYPE_CHECKING:
    from expert.advice.design.planning import Plan
    from expert.advice.optimisation.solver import Solution
    from expert.advice.optimisation.suggestions import Suggestion
    from expert.advice.what_if.profiler import Contour, Profile
    from expert.types import Row

_BAND: Final = ("low", "high", "baseline")


def emit_settings(answer: "Solution | Suggestion", form: Format) -> None:
    """Print settings in the given format. On a terminal each is a column, since a row of them would not fit."""
    results = answer["results"]
    if form is Format.table:
        results = _side_by_side(results, () if answer["targets"] else ("in_spec", "chance_in_spec"))
    emit(answer, form, results)
    say(*answer["notes"])


def _side_by_side(results: "list[Row]", hidden: Iterable[str]) -> "list[Row]":
    first = results[0]
    outputs = [name for name in first if all(f"{name}_{part}" in first for part in _BAND)]
    folded = {*hidden} | {f"{name}_{part}" for name in outputs for part in _BAND} | {f"{name}_window" for name in first}

    def cell(result: "Row", name: str) -> object:
        if name == "chance_in_spec":
            return f"{result[name]:.0%}"
        if name in outputs:
            return f"{short(result[name])} ({short(result[f'{name}_low'])} to {short(result[f'{name}_high'])})"
        if name.endswith("desirability") and isinstance(result[name], float):
            return f"{result[name]:.3f}"
        # The prediction is for the setting with all of its digits.
        value = f"{result[name]:.10g}" if isinstance(result[name], float) else result[name]
        window = result.get(f"{name}_window")
        return f"{value} [{short(window[0])} to {short(window[1])}]" if window else value

    corner = "[window] (90 % interval)" if any(f"{name}_window" in first for name in first) else "(90 % interval)"
    return [
        {corner: name} | {f"setting {number}": cell(result, name) for number, result in enumerate(results, start=1)}
        for name in first
        if name not in folded
    ]


def short(value: object) -> object:
    """Format with five digits, and no exponent for an everyday number."""
    return f"{float(f'{value:.5g}'):.12g}" if isinstance(value, float) else value


def say_setting(at: "Row") -> None:
    """Say on standard error at which setting the figures hold, if there is one."""
    if at:
        say("At " + ", ".join(f"{name}={short(value)}" for name, value in at.items()))


def say_plan(plan: "Plan", out: Path | None) -> None:
    """Say on standard error what the plan is, what it can estimate, and each chain of aliased terms."""
    added = f" to add to the {len(plan['made'])} made" if plan["made"] else ""
    say(f"{len(plan['results'])} runs{added}: {plan['kind']}{f', written to {out}' if out else ''}.")
    say(plan["estimates"])
    chains: dict[str, list[str]] = {}
    for term, holders in plan["aliases"].items():
        chains.setdefault(" + ".join(holders), []).append(term)
    for holder, terms in chains.items():
        say(f"Aliased: {' = '.join([holder, *terms])}")


def slope_rows(profile: "Profile") -> "list[Row]":
    """A row for each input and output, with the slope and the elasticity."""
    return [
        {"input": each["input"], "output": output, "slope": curve["slope"], "elasticity": curve["elasticity"]}
        for each in profile["slices"]
        for output, curve in each["outputs"].items()
    ]


def slice_rows(profile: "Profile") -> "list[Row]":
    """A row for each point of each slice, with every output and its band."""
    rows = []
    for each in profile["slices"]:
        for index, value in enumerate(each["values"]):
            row: Row = {"input": each["input"], "input_value": value}
            for output, curve in each["outputs"].items():
                row[output] = curve["value"][index]
                row |= {f"{output}_{part}": curve[part][index] for part in _BAND}
            rows.append(row | {"extrapolating": each["extrapolating"][index]})
    return rows


def grid_rows(grid: "Contour") -> "list[Row]":
    """A row for each point of a contour's grid that a mixture's total allows."""
    x, y = grid["x"], grid["y"]
    return [
        {x["input"]: across, y["input"]: up}
        | {part: amounts[row][column] for part, amounts in grid["balance"].items()}
        | {output: surface[row][column] for output, surface in grid["outputs"].items()}
        | {"extrapolating": grid["extrapolating"][row][column]}
        for (row, up), (column, across) in product(enumerate(y["values"]), enumerate(x["values"]))
        if all(amounts[row][column] >= 0 for amounts in grid["balance"].values())
    ]
