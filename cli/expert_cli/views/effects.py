"""The analysis of variance, for people."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from expert_cli.output import cell_text, print_table
from expert_cli.views.advice import short

if TYPE_CHECKING:
    from expert.advice.analysis.anova import Effects

_MOST_ALIASES = 30


def print_effects(answer: "Effects") -> None:
    """A section for each output: the fit, the coefficients, the analysis of variance, and what is aliased."""
    for number, fit in enumerate(answer["fits"]):
        output = fit["output"]
        if number:
            print()
        print(f"{cell_text(output)}: least squares on the quadratic")
        print_table(_of(output, [fit]))
        coding = ", ".join(map(_range, _of(output, answer["coding"])))
        print(f"\nCoefficients. Coded, -1 to 1 is {cell_text(coding)}" if coding else "\nCoefficients")
        print_table(_of(output, answer["results"]))
        print("\nAnalysis of variance")
        print_table(_of(output, answer["anova"]))
        if aliased := _of(output, answer["aliased"]):
            print(f"\nTerms that can't be estimated ({min(len(aliased), _MOST_ALIASES)} of {len(aliased)})")
            print_table(aliased[:_MOST_ALIASES])


def _range(coding: Mapping[str, Any]) -> str:
    centre, half_range = coding["centre"], coding["half_range"]
    return f"{coding['input']} {short(centre - half_range)} to {short(centre + half_range)}"


def _of(output: str, rows: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{name: cell for name, cell in row.items() if name != "output"} for row in rows if row["output"] == output]
